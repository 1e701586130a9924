import { ExactNumber } from 'datalake-connector/driver-sdk';
import { ALLOWED, ESCAPES, FORBIDDEN, MARIADB_ESCAPES } from '../../../test/support/mysql-searches';
import { searchStatement } from '../../driver-sdk/warehouse/search';
import { dialect } from './dialect';

const engine = { dialect, scope: { catalog: '', schemas: ['study'] } } as never;
const statementOf = (query: string, parameters = []) =>
  searchStatement(engine, { query, parameters, maxRows: 1, maxBytes: 1 }, { signal: new AbortController().signal });

it.each([...ESCAPES, ...MARIADB_ESCAPES, ...FORBIDDEN])('refuses %j before the server sees it', async (query) => {
  await expect(statementOf(query)).rejects.toMatchObject({ kind: 'invalid-request', options: { local: true } });
});

it.each(ALLOWED)('passes %j', async (query) => {
  await expect(statementOf(query)).resolves.toMatchObject({ isSearch: true });
});

it('sends no comment, and makes none by blanking one', async () => {
  const { sql } = await statementOf("SELECT /*+ hint */ 1--/**/1--? # '", [new ExactNumber('1')]);
  expect(sql.replace(/ +/g, ' ')).toBe('SELECT 1- - 1- - ? ');
});

it('says where the refused word is', async () => {
  await expect(statementOf("SELECT '🧬' INTO OUTFILE 'a'")).rejects.toMatchObject({ options: { position: 12 } });
});
