import type { TestSourceOptions } from 'datalake-connector/driver-testkit';
import mysql from '../../../libs/drivers/mysql';
import { connect, type Connection } from '../../drivers/postgres/harness';
import { type MysqlServer, startMysql } from '../../support/mysql-server';

export { LIMITS, rowsOf, until } from '../../drivers/postgres/harness';

export const READER = { username: 'reader', password: 'reader-password' };

/** Defaults that would change values, drop rows, or make the server read a query otherwise than the driver did. */
const AWKWARD_DEFAULTS = `SET GLOBAL time_zone = '+09:00', GLOBAL sql_select_limit = 2, GLOBAL group_concat_max_len = 4,
  GLOBAL sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES,PAD_CHAR_TO_FULL_LENGTH,NO_ZERO_DATE,NO_ZERO_IN_DATE,STRICT_ALL_TABLES',
  GLOBAL autocommit = 0, GLOBAL sql_auto_is_null = 1, GLOBAL max_sort_length = 64, GLOBAL net_write_timeout = 1`;

/** A server for one test file, with the account `reader`, who has no grants but those that `setup` makes. */
export function useMysql(setup: string, ...start: Parameters<typeof startMysql>) {
  const opened: Connection[] = [];
  const fixture = {
    server: undefined as MysqlServer,
    admin: undefined as Connection,
    sql: (text: string, values?: unknown[]) => fixture.server.sql(text, values),
    async open(overrides: object = {}, options?: TestSourceOptions) {
      opened.push(await connect({ ...fixture.server.configuration, ...overrides }, options, mysql));
      return opened.at(-1);
    },
    /** How many of the driver's statements with this text are running. */
    async running(text: string) {
      const sql = "SELECT id FROM information_schema.processlist WHERE info LIKE '/* datalake%' AND LOCATE(?, info)";
      return (await fixture.sql(sql, [text])).length;
    },
  };
  beforeAll(async () => {
    fixture.server = await startMysql(...start);
    await fixture.sql(`CREATE USER reader IDENTIFIED BY '${READER.password}'; ${setup}; ${AWKWARD_DEFAULTS}`);
    fixture.admin = await fixture.open();
  });
  afterAll(async () => {
    await Promise.all(opened.map((connection) => connection.close()));
    await fixture.server?.stop();
  });
  return fixture;
}

/** A query of the numbers from 0 to below 10 to the power of `digits`, as `n`. */
export function numbers(digits: number): string {
  const ten = `(${Array.from({ length: 10 }, (_, digit) => `SELECT ${digit} d`).join(' UNION ALL ')})`;
  const places = Array.from({ length: digits }, (_, place) => place);
  return `SELECT ${places.map((place) => `p${place}.d * ${10 ** place}`).join(' + ')} n FROM ${places.map((place) => `${ten} p${place}`)}`;
}
