import { type FixtureTable, runConformance } from 'datalake-connector/driver-testkit';
import { escape, escapeId } from 'mysql2';
import mysql from '../../../libs/drivers/mysql';
import { IS_MARIADB, startMysql } from '../../support/mysql-server';

const TYPES = { timestamp: 'datetime(6)', 'timestamp with time zone': 'timestamp(6) NULL', binary: 'blob' };

/** There is no boolean, no NaN, and no TIMESTAMP before 1970 but the zero one. MySQL rounds JSON's decimals as it stores them. */
const HELD = new Map([
  ['true', '1'],
  ['false', '0'],
  ['NaN', '1e+300'],
  ['1969-12-31T23:59:59.999999Z', '0000-00-00T00:00:00.000Z'],
  ...(IS_MARIADB ? [] : [['[0.1000000000000000000001,"é",null]', '[0.1,"é",null]'] as const]),
]);

const asHeld = (table: FixtureTable): FixtureTable => ({
  ...table,
  columns: table.columns.map((column) => (column.type === 'boolean' ? { ...column, type: 'integer' } : column)),
  rows: table.rows.map((row) => row.map((value) => HELD.get(value) ?? value)),
});

function creation({ name, columns, rows, keyed }: FixtureTable): string {
  const definitions = columns.map((column) => `${escapeId(column.name)} ${TYPES[column.type] ?? column.type}`);
  const literal = (value, index) => {
    if (value === null) return 'NULL';
    const { type } = columns[index];
    if (type === 'binary') return `FROM_BASE64('${value}')`;
    return escape(type.startsWith('timestamp') ? value.replace('T', ' ').replace('Z', '') : value);
  };
  const insert = `; INSERT INTO ${escapeId(name)} VALUES ${rows.map((row) => `(${row.map(literal)})`)}`;
  return `CREATE TABLE ${escapeId(name)} (${definitions}${keyed ? ', PRIMARY KEY (id)' : ''})${rows.length ? insert : ''}`;
}

runConformance(
  { test, after: afterAll },
  {
    driver: mysql,
    asHeld,
    async start({ tables, link }) {
      const server = await startMysql();
      for (const table of tables) await server.sql(creation(table));
      return {
        configuration: { ...server.configuration, port: await link(server.configuration.port) },
        secrets: [server.configuration.password],
        wrongCredentials: { password: 'wrong' },
        missing: { database: 'absent' },
        nameOf: (name) => (/^\w+$/.test(name) ? `study.${name}` : `\`study\`.${escapeId(name)}`),
        slowQuery: 'SELECT SLEEP(600)',
        async breakTable(name) {
          await server.sql(`CREATE DATABASE away; RENAME TABLE ${name} TO away.kept; CREATE TABLE away.gone LIKE away.kept;
            CREATE VIEW ${name} AS SELECT * FROM away.gone; DROP TABLE away.gone`);
          return () => server.sql(`DROP VIEW ${name}; RENAME TABLE away.kept TO ${name}; DROP DATABASE away`);
        },
        stop: () => server.stop(),
      };
    },
  },
);
