import type { Api } from 'datalake-connector/driver-sdk';
import { assertSame, type Checks } from '../trial';

export const missingApiChecks: Record<Api, Checks> = {
  blobs: {
    'without blobs, lists none and signs none': async ({ service, connection }) => {
      assertSame((await service.ok(`${connection}/blobs`)).body, { blobList: [], pagination: {} }, 'blobs');
      assertSame((await service.ask(`${connection}/blobs/access/https`, { id: 'a' })).code, 'blob-not-found', 'access');
    },
  },
  tables: {
    'without tables, lists none and finds none': async ({ service, connection }) => {
      assertSame((await service.ok(`${connection}/tables`)).body, { tables: [], pagination: {} }, 'tables');
      for (const route of ['info', 'data'])
        assertSame((await service.ask(`${connection}/table/a/${route}`)).code, 'table-not-found', route);
    },
  },
  search: {
    'without search, answers 404': async ({ service, connection }) => {
      assertSame(
        (await service.ask(`${connection}/search`, { query: 'SELECT 1' })).code,
        'search-not-supported',
        'search',
      );
    },
  },
};
