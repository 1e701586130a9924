import { createHash } from 'node:crypto';
import type { Api, Call, JsonValue, Source, TableInfo } from 'datalake-connector/driver-sdk';
import type { ItemKind } from '../../store/changes.repository';
import type { Connection } from '../../store/connections.repository';
import type { SeenItem } from '../../store/scan-ledger';
import { blobRoot, listWithinRoot } from '../registry/blobs/blob-root';
import { apiOf } from '../registry/connector-registry';
import { failureOf } from '../tables/table-failures';

const BLOB_PAGE_SIZE = 1000;
/** A table comes with all its columns. */
const TABLE_PAGE_SIZE = 200;

interface ScannedPage {
  readonly items: SeenItem[];
  /** The names of items that are there, but cannot be compared now. */
  readonly unreadable?: string[];
  readonly next?: JsonValue;
  readonly isWhole: boolean;
}

/** How a scan lists one kind of item, and looks up one of them. */
export interface ScannedItems {
  readonly kind: ItemKind;
  readonly api: Api;
  list(source: Source, state: JsonValue | undefined, call: Call): Promise<ScannedPage>;
  find(source: Source, name: string, call: Call): Promise<object>;
  /** The names of items that may hide this one from a list, without a warning. */
  readonly hidersOf: (name: string) => string[];
}

/** The columns' names, order and types. A comment or a row count is no part of the shape. */
function shapeOf({ columns }: TableInfo): string {
  // Stored fingerprints were made without the logical type, and `declaredType` tells of a change in it.
  const declared = columns.map(({ logicalType, ...column }) => column);
  const shape = JSON.stringify(declared, (key, value: unknown) =>
    key === 'description' && typeof value === 'string' ? undefined : value,
  );
  return createHash('sha256').update(shape).digest('base64url');
}

export function scannedItems({ configuration }: Connection): ScannedItems[] {
  const root = blobRoot(configuration);
  return [
    {
      kind: 'blob',
      api: 'blobs',
      async list(source, state, call) {
        const { blobs, next, warnings } = await listWithinRoot(
          apiOf(source, 'blobs'),
          root,
          { prefix: '', pageSize: BLOB_PAGE_SIZE, state },
          call,
        );
        const items = blobs.map(({ key, size, version }) => ({
          name: key,
          fingerprint: `${size}:${version}`,
          size,
          version,
        }));
        return { items, next, isWhole: !warnings?.length };
      },
      find: (source, name, call) => apiOf(source, 'blobs').stat(root + name, call),
      // MinIO lists no `a/b` while an object `a` exists.
      hidersOf: (name) => Array.from(name.matchAll(/\//g), ({ index }) => name.slice(0, index)),
    },
    {
      kind: 'table',
      api: 'tables',
      async list(source, state, call) {
        const { tables, next, warnings } = await apiOf(source, 'tables').list(
          { pageSize: TABLE_PAGE_SIZE, state },
          call,
        );
        return {
          items: tables
            .filter((table) => !failureOf(table))
            .map((table) => ({ name: table.name, fingerprint: shapeOf(table) })),
          unreadable: tables.filter(failureOf).map(({ name }) => name),
          next,
          isWhole: !warnings?.length,
        };
      },
      find: (source, name, call) => apiOf(source, 'tables').describe(name, call),
      hidersOf: () => [],
    },
  ];
}
