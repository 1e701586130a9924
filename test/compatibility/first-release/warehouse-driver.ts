/** DuckDB in memory, on the warehouse base. Written against release 7af6a79: never edit it to suit a newer SDK. */
import { type DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import { defineDriver, z } from 'datalake-connector/driver-sdk';
import {
  type Batch,
  type Dialect,
  type Engine,
  type Execution,
  scalar,
  type ScalarKind,
  type SqlType,
  type Statement,
  TypeText,
  warehouseSource,
} from 'datalake-connector/driver-sdk/warehouse';

/** A new kind would keep this from compiling. */
const SQL_TYPES: Record<ScalarKind, string> = {
  boolean: 'BOOLEAN',
  integer: 'INTEGER',
  bigint: 'BIGINT',
  decimal: 'DECIMAL(38,10)',
  float: 'DOUBLE',
  text: 'VARCHAR',
  binary: 'BLOB',
  json: 'JSON',
  date: 'DATE',
  time: 'TIME',
  timestamp: 'TIMESTAMP',
  instant: 'TIMESTAMPTZ',
  interval: 'INTERVAL',
  other: 'VARCHAR',
};

const dialect: Dialect = {
  lexicon: { string: /'[^']*(?:''[^']*)*'/y, quotedName: /"[^"]*(?:""[^"]*)*"/y },
  isCaseSensitive: false,
  reservesKeywords: true,
  tableFunctions: ['unnest'],
  quote: (name) => `"${name.replaceAll('"', '""')}"`,
  placeholder: ({ type }) => `CAST(? AS ${SQL_TYPES[type.kind]})`,
  array: (elements) => `[${elements.join(', ')}]`,
};

function typeOf(written: string): SqlType {
  if (written.endsWith('[]')) return { kind: 'array', element: typeOf(written.slice(0, -2)) };
  const text = new TypeText(written);
  const name = text.need(/^\w+/);
  if (name !== 'DECIMAL')
    return scalar((Object.keys(SQL_TYPES) as ScalarKind[]).find((kind) => SQL_TYPES[kind] === name) ?? 'other');
  const [precision, scale] = text
    .need(/^\((.*)\)/)
    .split(',')
    .map(Number);
  return scalar('decimal', { digits: { precision, scale } });
}

const asText = (value: unknown): unknown =>
  Array.isArray(value) ? value.map(asText) : value === null ? null : String(value);

async function resultOf(database: DuckDBConnection, { sql, parameters }: Statement): Promise<Batch> {
  const reader = await database.runAndReadAll(
    sql,
    parameters.map(({ text }) => text),
  );
  const fields = reader.columnNames().map((name, at) => ({ name, type: typeOf(String(reader.columnType(at))) }));
  return { fields, rows: reader.getRowsJson().map(asText), isLast: true };
}

function engineOn(database: DuckDBConnection): Engine {
  const tableNames = async (): Promise<string[]> =>
    (await database.runAndReadAll('SHOW TABLES')).getRows().flat().map(String);
  return {
    dialect,
    scope: { catalog: 'memory', schemas: ['main'] },
    catalog: {
      schemaNames: async () => ['main'],
      hasSchema: async (schema) => schema === 'main',
      tableNames,
      async tables(schema, names) {
        const found = (await tableNames()).filter((name) => names.includes(name));
        return Promise.all(
          found.map(async (name) => {
            const { fields = [] } = await resultOf(database, {
              sql: `FROM ${dialect.quote(name)} LIMIT 0`,
              parameters: [],
            });
            return { schema, name, fields };
          }),
        );
      },
    },
    execute: (statement): Execution => ({
      submit: async () => undefined,
      advance: () => resultOf(database, statement),
      cancel: async () => database.interrupt(),
    }),
  };
}

export default defineDriver({
  type: 'scratch-sql',
  name: 'Scratch SQL',
  icon: '<svg/>',
  apis: ['tables', 'search'],
  configuration: z.strictObject({ setup: z.string() }),
  async open({ setup }) {
    const settings = { enable_external_access: 'false', autoinstall_known_extensions: 'false' };
    const database = await (await DuckDBInstance.create(':memory:', settings)).connect();
    await database.run(setup);
    return warehouseSource(engineOn(database));
  },
});
