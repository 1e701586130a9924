import { parseQuery } from './parse';

describe('placeholders', () => {
  // Here ¿ marks a question mark that is a parameter.
  it.each([
    'SELECT ¿',
    'SELECT a=¿, ¿::int, ¿||¿, -¿, a<-¿, ¿-1, ¿=¿, ¿*¿, (¿), ARRAY[¿,¿], a[¿:¿], f(x => ¿), ¿ AS a, ¿ b FROM t',
    "SELECT '?', E'\\'?', $q$?$q$, \"?\", 'é\x01?' /* ? /* ? */ */, ¿ -- ?",
    "SELECT j ? 'a', j?'a', j ?| k, j ?& k, j @? 'p', j ? ¿, j?¿, j?|¿, j@?¿, j->>¿, ¿ ? ¿, ¿::jsonb ? 'a' FROM t",
    "SELECT data ? 'a', value ? name, t.order ? 'a', first ? 'a', (j) ? 'a', j[1] ? 'a', NULL ? 'a', j /**/ ? 'a' FROM t",
    "SELECT CASE ¿ WHEN ¿ THEN ¿ ELSE ¿ END ? 'a', j OPERATOR(pg_catalog.?) 'a', a OPERATOR(pg_catalog.=) ¿ FROM t",
    'SELECT 1 FROM t WHERE a NOT BETWEEN ¿ - 1 AND ¿ OR a LIKE ¿ ESCAPE ¿ OR a IS DISTINCT FROM ¿ OR NOT ¿',
    'SELECT a AT TIME ZONE ¿ b, sum(a) OVER (PARTITION BY ¿ + 1 ROWS ¿ PRECEDING), substring(a FROM ¿ FOR ¿) FROM t',
    'SELECT DISTINCT ON (a) ¿ FROM t ORDER BY ¿ DESC OFFSET ¿ ROWS FETCH FIRST ¿ ROWS ONLY',
    'SELECT * FROM t LIMIT¿OFFSET¿',
  ])('%s', async (marked) => {
    let count = 0;
    const expected = marked.replace(/¿/g, () => ` $${++count} `);
    expect((await parseQuery(marked.replaceAll('¿', '?'), count)).query.sql).toBe(expected);
  });
});

it.each([
  ['', 0, /empty/, undefined],
  ['; -- nothing', 0, /empty/, undefined],
  ["SELECT '😀é' FROM FROM", 0, /syntax error at or near "FROM"/, 18],
  ["SELECT ?, ?, 'é' FROM FROM", 2, /syntax error/, 23],
  ["SELECT ?, 'é', 'open", 1, /unterminated quoted string/, 16],
  ['SELECT 1 +', 0, /end of input/, 11],
  ['SELECT 1;SELECT 2', 0, /one query at a time/, 10],
  ['SELECT $1, ?', 2, /either \? or \$n/, 12],
  ['SELECT ?, ?', 1, /takes 2 parameters, but the request gives 1/, undefined],
  ['SELECT $1', 2, /takes 1 parameter, but the request gives 2/, undefined],
  ['SELECT 1\0', 0, /NUL/, undefined],
  ['WITH d AS (DELETE FROM t RETURNING *) SELECT * FROM d', 0, /also inside WITH/, 6],
  ['(SELECT 1 INTO t) UNION SELECT 2', 0, /INTO/, undefined],
  ['SELECT * FROM (SELECT * FROM t FOR SHARE) s', 0, /lock rows/, undefined],
])('refuses %j without asking the server', async (query, parameters, message, position) => {
  const error = await parseQuery(query, parameters).catch((thrown) => thrown);
  expect(error).toMatchObject({ kind: 'invalid-request', message: expect.stringMatching(message) });
  expect(error.options).toEqual({ local: true, position });
});

it.each([
  'INSERT INTO t VALUES (1)',
  'WITH a AS (SELECT 1) UPDATE t SET a = 1',
  'COMMIT',
  'SET ROLE postgres',
  'EXPLAIN ANALYZE SELECT 1',
  'COPY t TO STDOUT',
  'DO $$ BEGIN END $$',
  'CALL p()',
  'DECLARE c CURSOR WITH HOLD FOR SELECT 1',
  'CREATE TABLE t AS SELECT 1',
])('refuses %s', async (query) => {
  await expect(parseQuery(query, 0)).rejects.toThrow('Only a read-only query');
});

it('refuses a query that is nested too deeply, and goes on parsing', async () => {
  for (const query of [`SELECT ${'('.repeat(50_000)}1${')'.repeat(50_000)}`, `SELECT 1${'+1'.repeat(100_000)}`]) {
    await expect(parseQuery(query, 0)).rejects.toMatchObject({ kind: 'invalid-request', options: { local: true } });
  }
  expect((await parseQuery('TABLE a.b', 0)).relations).toEqual([{ schema: 'a', name: 'b', location: 6 }]);
});

it('refuses a query too long to parse, and more parameters than can be bound', async () => {
  await expect(parseQuery(`SELECT '${'é'.repeat(140_000)}'`, 0)).rejects.toThrow('longer than 256 KiB');
  await expect(parseQuery('SELECT $40000', 40_000)).rejects.toThrow('at most 32767 parameters');
});

it('lets other work run between long queries that arrive together', async () => {
  await parseQuery('SELECT 1', 0);
  const order = [];
  const parseLong = async () => {
    await parseQuery(`SELECT 1 IN (${'0,'.repeat(5000)}1)`, 0);
    order.push('parsed');
    await new Promise(setImmediate);
    order.push('other');
  };
  await Promise.all([parseLong(), parseLong(), parseLong()]);
  expect(order.indexOf('other')).toBeLessThan(order.lastIndexOf('parsed'));
});
