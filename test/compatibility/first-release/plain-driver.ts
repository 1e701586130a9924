/** Tables and blobs from the configuration. Written against release 7af6a79: never edit it to suit a newer SDK. */
import { Readable } from 'node:stream';
import {
  type BlobApi,
  type BlobInfo,
  type Column,
  defineDriver,
  DriverError,
  encodeRows,
  flatTableName,
  pageOfKeys,
  secret,
  sqlName,
  type TableApi,
  type TableInfo,
  z,
} from 'datalake-connector/driver-sdk';

const COLUMNS: readonly Column[] = [
  { name: 'name', schema: { type: 'string' } },
  { name: 'size', schema: { type: ['string', 'null'], format: 'bigint' }, declaredType: 'int8' },
];
const TABLE: TableInfo = { name: sqlName('notes'), flatName: flatTableName(['notes']), columns: COLUMNS };

function blobsOf(notes: Record<string, string>): BlobApi {
  const textOf = (key: string): string => {
    if (!Object.hasOwn(notes, key)) throw new DriverError('not-found', `There is no note ${key}.`);
    return notes[key];
  };
  const infoOf = (key: string): BlobInfo => ({
    key,
    size: Buffer.byteLength(textOf(key)),
    version: '1',
    checksums: [],
  });
  return {
    async list(request) {
      const { keys, ...page } = pageOfKeys(Object.keys(notes), request);
      return { ...page, blobs: keys.map(infoOf) };
    },
    stat: async (key) => infoOf(key),
    read: async (key, { range }) =>
      Readable.from([Buffer.from(textOf(key)).subarray(range?.start, range && range.end + 1)]),
  };
}

function tablesOf(notes: Record<string, string>): TableApi {
  const records = Object.entries(notes).map(([name, text]) => ({ name, size: BigInt(Buffer.byteLength(text)) }));
  const describe = async (name: string): Promise<TableInfo> => {
    if (name !== TABLE.name) throw new DriverError('not-found', `There is no table ${name}.`);
    return TABLE;
  };
  return {
    list: async () => ({ tables: [TABLE] }),
    describe,
    async read({ table, columns, filters, limit = Infinity, maxRows, maxBytes, state }) {
      await describe(table);
      if (columns || filters.length > 0) throw new DriverError('invalid-request', 'Notes are read whole.');
      const from = typeof state === 'number' ? state : 0;
      const rows = encodeRows(records.slice(from, from + Math.min(maxRows, limit)), maxBytes);
      const hasMore = from + rows.count < records.length && rows.count < limit;
      return { columns: COLUMNS, rows, next: hasMore ? from + rows.count : undefined };
    },
  };
}

export default defineDriver({
  type: 'notes',
  name: 'Notes',
  icon: '<svg/>',
  apis: ['blobs', 'tables', 'search'],
  configuration: z.strictObject({ notes: z.record(z.string(), z.string()), key: secret(z.string()) }),
  open({ notes }, { searchOver }) {
    const tables = tablesOf(notes);
    return { check: async () => ({}), blobs: blobsOf(notes), tables, search: searchOver(tables) };
  },
});
