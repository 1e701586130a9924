import { readdirSync } from 'node:fs';
import { ExactNumber } from 'datalake-connector/driver-sdk';
import fc from 'fast-check';
import { ALLOWED, ESCAPES, MARIADB_ESCAPES } from '../../support/mysql-searches';
import { IS_MARIADB } from '../../support/mysql-server';
import { numbers, READER, useMysql } from './harness';

const SECRET = '424242';
const reveal = (name) => `CREATE FUNCTION ${name}() RETURNS int READS SQL DATA RETURN (SELECT s FROM other.secret)`;
const db = useMysql(`
  CREATE TABLE samples (id int PRIMARY KEY, label varchar(9), KEY by_label (label));
  INSERT INTO samples VALUES (1, 'S1'), (2, 'S2'), (3, 'S3');
  CREATE DATABASE other; CREATE TABLE other.secret SELECT ${SECRET} s;
  ${['reveal', 'other.reveal', '1d'].map(reveal).join(';')}`);

const firstOf = async (query: string, parameters = []) =>
  Object.values((await db.admin.search(query, parameters)).rows[0]);
const failureOf = (query: string, parameters = []) => db.admin.failureOf(db.admin.search(query, parameters));

it.each([...ESCAPES, ...(IS_MARIADB ? MARIADB_ESCAPES : [])])(
  'refuses %j, which the server would answer',
  async (query) => {
    expect(JSON.stringify((await db.sql(query)).map(Object.values))).toContain(SECRET);
    expect((await failureOf(query)).kind).toBe('invalid-request');
  },
);

it.each(ALLOWED)('answers %j', async (query, value) => {
  expect(String((await firstOf(query))[0])).toBe(value);
});

it('shows another database for no mixture of joins, hints, quotes and comments', async () => {
  const pieces = [
    ...[
      ',',
      ', samples b',
      'JOIN',
      'STRAIGHT_JOIN',
      'CROSS JOIN',
      '(',
      ')',
      '(SELECT 1) q',
      'ON 1',
      'AS a',
      'sort',
      '.',
    ],
    ...['USE INDEX FOR ORDER BY (by_label)', 'UNION SELECT 1, s FROM', 'LIMIT 1', 'WHERE 1', 'LATERAL'],
    ...["'", '"', '`', '\\', '--', '#', '/*', '*/', '/**/', '\n', '\r', '-'],
  ];
  const some = fc.array(fc.tuple(fc.constantFrom(...pieces), fc.constantFrom(' ', ' ', '')), { maxLength: 4 });
  const outcomes = new Set();
  const property = fc.asyncProperty(some, some, async (before, after) => {
    const query = `SELECT * FROM samples ${before.flat().join('')} other.secret ${after.flat().join('')}`;
    const outcome = await db.admin.search(query).catch((error) => error);
    outcomes.add(outcome.kind ?? 'answered');
    expect(outcome.lines?.join() ?? '').not.toContain(SECRET);
  });
  await fc.assert(property, { seed: 1, numRuns: 3000 });
  expect([...outcomes].sort()).toEqual(['answered', 'invalid-request']);
});

it("lets no view's function write, or leave a lock or a setting behind", async () => {
  await db.sql(`CREATE TABLE log (a int) ENGINE MyISAM;
    CREATE FUNCTION writes() RETURNS int BEGIN INSERT INTO log VALUES (1); RETURN 1; END;
    CREATE FUNCTION meddles() RETURNS int BEGIN SET SESSION div_precision_increment = 1; RETURN GET_LOCK('held', 0); END;
    CREATE VIEW writing AS SELECT writes() w; CREATE VIEW meddling AS SELECT meddles() m`);
  const alone = await db.open({}, { maxConcurrency: 1 });
  expect((await alone.failureOf(alone.search('SELECT * FROM writing'))).message).toContain('READ ONLY');
  expect((await alone.search('SELECT * FROM meddling')).rows).toEqual([{ m: 1 }]);
  expect(await db.sql("SELECT IS_FREE_LOCK('held') free, COUNT(*) written FROM log")).toEqual([
    { free: 1, written: 0 },
  ]);
  expect((await alone.search('SELECT 1 / 3 third')).rows).toEqual([{ third: '0.3333' }]);
});

it.each([
  ['median', 'SELECT MEDIAN(1)'],
  ['sum', 'SELECT sum/**/(1)'],
  ['mîn', 'SELECT min (1)'],
])('calls no stored function that has the allowed name %s', async (name, query) => {
  await db.sql(`CREATE FUNCTION \`${name}\`(a int) RETURNS int READS SQL DATA RETURN (SELECT s FROM other.secret)`);
  const failure = await failureOf(query).finally(() => db.sql(`DROP FUNCTION \`${name}\``));
  expect(failure).toMatchObject({ kind: 'invalid-request', message: expect.stringContaining('stored function') });
});

it("takes neither its database nor a setting from the server's init_connect", async () => {
  await db.sql(`GRANT SELECT ON study.* TO reader; GRANT SELECT ON other.* TO reader;
    SET GLOBAL init_connect = 'USE other; SET div_precision_increment = 1'`);
  const reader = await db.open(READER);
  const { rows } = await reader
    .search('SELECT DATABASE() d, 1 / 3 third')
    .finally(() => db.sql("SET GLOBAL init_connect = ''"));
  expect(rows).toEqual([{ d: 'study', third: '0.3333' }]);
});

it('writes no file, though the account may', async () => {
  const into = (name) => `SELECT 1 INTO OUTFILE '${db.server.folder}/${name}'`;
  await db.sql(into('out-direct'));
  expect((await failureOf(into('out-search'))).kind).toBe('invalid-request');
  expect(readdirSync(db.server.folder).filter((name) => name.startsWith('out-'))).toEqual(['out-direct']);
});

it('binds each kind of parameter exactly', async () => {
  const [text, number] = ["\\' OR 1 -- \0🧬", (digits) => new ExactNumber(digits)];
  const numbers = ['9007199254740993', '18446744073709551616', '0.10', '1e-1'].map(number);
  expect(await firstOf('SELECT ?, ?, ?, ?, ?, ?', [text, null, ...numbers])).toEqual([
    text,
    null,
    '9007199254740993',
    '18446744073709551616',
    '0.10',
    0.1,
  ]);
  const query = 'SELECT id FROM samples WHERE ? AND label IN ? ORDER BY id LIMIT ?, ?';
  expect(await firstOf(query, [true, ['S1', 'S3'], number('1'), number('1')])).toEqual([3]);
  expect(await firstOf('SELECT label FROM samples WHERE id > ? LIMIT ?, 1', [number('1.5'), number('0')])).toEqual([
    'S2',
  ]);
  expect((await failureOf('SELECT 1 IN ?', [[]])).kind).toBe('invalid-request');
});

it('keeps columns of one name apart', async () => {
  expect((await db.admin.search("SELECT 'x' a, 'y' a, 'z' `1`")).lines).toEqual(['{"a":"x","a_2":"y","1":"z"}']);
});

it('fails where the server would cut a result short and only warn', async () => {
  expect(await firstOf(`SELECT CAST(LENGTH(GROUP_CONCAT(REPEAT('x', 200))) AS CHAR) FROM (${numbers(4)}) q`)).toEqual([
    '2009999',
  ]);
  expect((await failureOf("SELECT REPEAT('x', 600000000)")).kind).toBe('too-large');
  const endless = 'WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < 5000) SELECT MAX(n) FROM r';
  expect((await failureOf(endless)).message).toMatch(/recurs/i);
});

it('blames the backend for a broken view, and the caller for a missing table', async () => {
  await db.sql('CREATE TABLE gone (a int); CREATE VIEW broken AS SELECT * FROM gone; DROP TABLE gone');
  expect([(await failureOf('SELECT * FROM broken')).kind, (await failureOf('SELECT * FROM gone')).kind]).toEqual([
    'backend-error',
    'invalid-request',
  ]);
});
