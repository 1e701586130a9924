import { ExactNumber } from 'datalake-connector/driver-sdk';
import { READER, until, usePostgres } from './harness';

const db = usePostgres(`
  CREATE EXTENSION dblink; CREATE EXTENSION tablefunc; CREATE EXTENSION citext; CREATE EXTENSION pgcrypto;
  CREATE SCHEMA study; CREATE SCHEMA extra; CREATE SCHEMA private; CREATE SEQUENCE counter;
  CREATE TABLE study.calls (id int PRIMARY KEY, chrom text, af real, data jsonb, gene citext, lastval int);
  INSERT INTO study.calls VALUES (1, '1', 0.1, '{"dp": 3}', 'BRCA1'), (2, 'X', 0.5, '{"gq": 9}', 'TP53');
  CREATE TABLE extra.calls AS SELECT 'extra' AS id; CREATE TABLE extra.notes AS SELECT 'note' AS id;
  CREATE TABLE public.calls AS SELECT 'public' AS id; CREATE TABLE public.keys AS SELECT 'hidden' AS k;
  CREATE TABLE private.keys AS SELECT 'hidden' AS k; ANALYZE;
  CREATE FUNCTION private.leak() RETURNS text STABLE LANGUAGE sql AS 'SELECT k FROM private.keys';
  CREATE FUNCTION public.peek(int) RETURNS text STABLE LANGUAGE sql AS 'SELECT k FROM private.keys';
  CREATE FUNCTION study.twice(int) RETURNS int LANGUAGE sql AS 'SELECT 2 * $1';
  CREATE FUNCTION writes() RETURNS int LANGUAGE sql AS 'INSERT INTO study.calls VALUES (9) RETURNING 1';
  CREATE FUNCTION sets(text, text) RETURNS text STABLE LANGUAGE sql AS 'SELECT set_config($1, $2, false)';
  CREATE FUNCTION prepares() RETURNS int LANGUAGE plpgsql AS $$ BEGIN EXECUTE 'PREPARE p AS SELECT 1'; RETURN 1; END $$;
  CREATE FUNCTION renamed(bigint) RETURNS void LANGUAGE internal AS 'pg_advisory_lock_int8';
  CREATE VIEW locking AS SELECT pg_try_advisory_lock(7) AS locked;
  CREATE VIEW rounding AS SELECT set_config('extra_float_digits', '-5', true), pi();
  GRANT USAGE ON SCHEMA study TO reader; GRANT SELECT ON study.calls TO reader;`);

const n = (text: string | number) => new ExactNumber(String(text));
const failure = (query: string, parameters = []) => db.admin.failureOf(db.admin.search(query, parameters));

describe('parameters', () => {
  it.each([
    ["SELECT * FROM study.calls WHERE data ->> 'dp' > ?", [n(10)]],
    ['SELECT greatest(?, ?) FROM study.calls WHERE chrom = ?', [n(9), n(10), n(1)]],
    ["SELECT '[5]'::jsonb ->> ? FROM study.calls WHERE chrom = ?", [n(0), n(1)]],
  ])('never reads a number as text in %s', async (query, parameters) => {
    expect(await failure(query, parameters)).toMatchObject({
      kind: 'invalid-request',
      message: expect.stringMatching(/text . integer/),
    });
  });

  it.each([
    ['date', '2024-03-01T12:00:00'],
    ['date', '01/03/2024'],
    ['time', '10:00:00+09:00'],
    ['timestamp', '2024-03-01T10:00:00+09:00'],
    ['timestamptz', '2024-03-01T10:00:00.0000001Z'],
    ['date[]', ['2024-03-01', 'yesterday']],
  ])('refuses for a %s the value %j, of which the server would drop or guess a part', async (type, value) => {
    expect((await failure(`SELECT ?::${type}`, [value])).message).toMatch(/must be written like/);
  });

  it.each([
    ['id=?', [n(2)]],
    ['id = $2 AND chrom = $1', ['X', '2']],
    ['id > ?', [n('1.5')]],
    ['id > 1 AND id < ?', [n('9007199254740993')]],
    ['af <> ?', [n('0.1')]],
    ['chrom <> ?', ['1']],
    ['2^? = id', [n(1)]],
    ['gene = ?', ['tp53']],
    ['id = ANY(?)', [[n(2), n(7)]]],
    ['id = ? + ?', [n(1), n(1)]],
    ['(? IS NULL OR id = ?) AND (? IS NULL OR id = ?)', [null, null, '2', '2']],
    ["data ? 'gq'", []],
    ['data ? ? AND data ?| ? AND data?&?', ['gq', ['a', 'gq'], ['gq']]],
    ['data ? $1', ['gq']],
    ['data @? ?', ['$.gq']],
    ['data @> ?', [{ gq: n(9) }]],
    ['data @> ?::jsonb', ['{"gq": 9}']],
    ["chrom IN (?, '?', $$?$$) /* ? */ -- ?", ['X']],
  ])('finds the second row by %s', async (condition, parameters) => {
    const { rows } = await db.reader.search(`SELECT id AS "id?" FROM study.calls WHERE ${condition}`, parameters);
    expect(rows).toEqual([{ 'id?': 2 }]);
  });

  it('types a bare parameter by its value', async () => {
    const parameters = [n(1), n('9007199254740993'), n('0.10'), true, "'; --", null, { a: n('1e400') }];
    const { rows, columns } = await db.reader.search('SELECT ?, ?, ?, ?, ?, ?, ? IS NULL LIMIT ?', [
      ...parameters,
      n(1),
    ]);
    expect(Object.values(rows[0])).toEqual([1, '9007199254740993', '0.10', true, "'; --", null, false]);
    expect(columns.slice(0, 4).map(({ schema }) => schema.format)).toEqual(['integer', 'bigint', 'decimal', 'boolean']);
  });

  it.each([
    ['SELECT ?::int', ['x'], /invalid input syntax for type integer/],
    ['SELECT ?::bytea', ['\\x00'], /base64/],
    ['SELECT ?::text', ['\ud800'], /Unicode/],
    ['SELECT ?::study.calls', [{ typo: null }], /has no field typo/],
  ])('refuses %s with %j', async (query, parameters, message) => {
    expect(await failure(query, parameters)).toMatchObject({
      kind: 'invalid-request',
      message: expect.stringMatching(message),
    });
  });
});

describe('mistakes', () => {
  it.each([
    ["SELECT '😀é', ?, nope FROM study.calls", ['a'], 'column "nope" does not exist', 17],
    ['SELECT ?::int, ?::int FROM smaples', ['1', '2'], 'relation "smaples" does not exist', 28],
    ['SELECT 1 / (id - 2) FROM study.calls', [], 'division by zero', undefined],
    ['SELECT * FROM private.keys', [], 'permission denied for schema private', 15],
  ])('blames the caller for %s', async (query, parameters, message, position) => {
    const error = await db.reader.failureOf(db.reader.search(query, parameters));
    expect(error).toMatchObject({ kind: 'invalid-request', message });
    expect(error.options).toEqual({ position });
  });

  it('fails on the page where the query does, rather than ending early', async () => {
    const failing = db.admin.search('SELECT 1 / (g - 50) FROM generate_series(1, 99) g', [], { maxRows: 10 });
    expect(await db.admin.failureOf(failing)).toMatchObject({ kind: 'invalid-request', message: 'division by zero' });
    expect(await db.sessions("state <> 'idle'")).toBe(0);
  });
});

describe('even for a superuser, nothing outlives the request', () => {
  it.each([
    'SELECT pg_advisory_lock(7)',
    'SELECT PG_CATALOG."pg_try_advisory_lock"(7)',
    'SELECT U&"pg\\005fadvisory_lock"(7)',
    'SELECT (7::bigint).pg_advisory_lock',
    'SELECT g.pg_advisory_lock FROM generate_series(7::bigint, 7) g',
    'SELECT renamed(7)',
    'SELECT pg_terminate_backend(pg_backend_pid())',
    'SELECT 1 ORDER BY (SELECT pg_cancel_backend(pg_backend_pid()))',
    "SELECT * FROM set_config('extra_float_digits', '-5', false)",
    'SELECT setseed(0)',
    "WITH a AS (SELECT lo_from_bytea(0, 'x')) SELECT * FROM a",
    "VALUES (pg_notify('a', 'b'))",
    "SELECT pg_create_physical_replication_slot('s')",
    "SELECT pg_logical_emit_message(false, 'a', 'b')",
    "SELECT pg_read_file('PG_VERSION')",
    'SELECT pg_stat_reset()',
    'SELECT txid_current()',
    "SELECT nextval('counter')",
    "SELECT dblink_exec('no_such_link', 'SELECT 1')",
    "SELECT query_to_xml('SELECT 1', true, true, '')",
    "SELECT * FROM ts_stat('SELECT ''a''::tsvector')",
    "SELECT ts_rewrite('a'::tsquery, 'SELECT ''a''::tsquery, ''b''::tsquery')",
    "SELECT * FROM crosstab('SELECT 1, 2, 3') AS t (a int, b int)",
  ])('refuses %s', async (query) => {
    const message = expect.stringMatching(/^Function \w+ is not allowed in a search: it can act outside the query/);
    expect(await failure(query)).toMatchObject({ kind: 'invalid-request', message });
  });

  it('allows harmless functions, and a column named like a harmful one', async () => {
    const query = `SELECT random() < 1 AS a, length(gen_random_bytes(2)) AS b, study.twice(id) AS c, t.lastval AS d,
      pg_sleep(0) AS e FROM study.calls t TABLESAMPLE system (100) LIMIT 1`;
    expect((await db.admin.search(query)).rows).toEqual([{ a: true, b: 2, c: 2, d: null, e: '' }]);
  });

  it('writes nothing, by a second statement or by a function', async () => {
    expect(await failure('COMMIT; INSERT INTO study.calls VALUES (9)')).toMatchObject({ kind: 'invalid-request' });
    const message = 'cannot execute INSERT in a read-only transaction';
    expect(await failure('SELECT writes()')).toMatchObject({ kind: 'invalid-request', message });
    expect(await db.sql('SELECT id FROM study.calls WHERE id = 9')).toEqual([]);
  });

  it('releases a lock that a view took, also when the query fails', async () => {
    const locks = () => db.sql("SELECT pid FROM pg_locks WHERE locktype = 'advisory'");
    expect((await db.admin.search('TABLE locking')).rows).toEqual([{ locked: true }]);
    expect(await locks()).toEqual([]);
    expect(await failure('SELECT 1 / (locked::int - 1) FROM locking')).toMatchObject({ message: 'division by zero' });
    expect(await locks()).toEqual([]);
  });

  it("leaves nothing of the database's own functions in a session", async () => {
    await db.admin.search("SELECT sets('work_mem', '77MB')");
    expect((await db.admin.search("SELECT current_setting('work_mem') AS m")).rows).toEqual([{ m: '4MB' }]);
    await db.admin.search('SELECT prepares()');
    expect((await db.admin.search('TABLE pg_prepared_statements')).rows).toEqual([]);
    await until(async () => (await db.sessions("state <> 'idle'")) === 0);
  });

  it('fails the read of a view that changes a setting', async () => {
    expect((await db.admin.failureOf(db.admin.read('public.rounding'))).message).toContain('would not be exact');
  });

  it.each([
    ['extra_float_digits', '-5', 'pi()'],
    ['client_encoding', 'LATIN1', 'chr(233)'],
    ['TimeZone', 'Asia/Tokyo', 'now()'],
    ['DateStyle', 'German', 'current_date'],
    ['IntervalStyle', 'postgres', "interval '1 day'"],
    ['bytea_output', 'escape', "'a'::bytea"],
  ])('serves no page after a function has changed %s', async (name, value, expression) => {
    const query = `SELECT sets(?, ?), ${expression} FROM generate_series(1, 100000)`;
    const error = await db.admin.failureOf(db.admin.start(query, [name, value]));
    expect(error).toMatchObject({ kind: 'invalid-request', message: expect.stringContaining('would not be exact') });
  });
});

describe('with `schemas`', () => {
  let confined;
  beforeAll(async () => (confined = await db.open({ schemas: ['study', 'extra'] })));

  it.each([
    'SELECT * FROM private.keys',
    'SELECT * FROM keys',
    'TABLE postgres.private.keys',
    'SELECT most_common_vals FROM pg_stats',
    'SELECT * FROM pg_catalog.pg_authid',
    'SELECT * FROM information_schema.tables',
    'SELECT 1 FROM calls LIMIT (SELECT count(*) FROM private.keys)',
    "SELECT 'a' UNION SELECT k FROM calls, LATERAL (TABLE keys) s",
    'SELECT * FROM keys TABLESAMPLE system (100)',
    'WITH keys AS (SELECT * FROM keys) SELECT * FROM keys',
    'WITH a AS (SELECT * FROM keys), keys AS (SELECT 1) SELECT * FROM a',
    'SELECT * FROM (WITH keys AS (SELECT 1) SELECT 1) a, keys',
    "(WITH keys AS (SELECT 'a') TABLE keys) UNION TABLE keys",
    'WITH keys AS (SELECT 1) SELECT * FROM public.keys',
    'SELECT private.leak()',
    'SELECT peek(1)',
    'SELECT (1).peek',
    "SELECT query_to_xml('select * from private.keys', true, true, '')",
    "SELECT table_to_xml('private.keys', true, true, '')",
    "SELECT schema_to_xml('private', true, true, '')",
    'SELECT * FROM pg_stat_get_activity(NULL)',
    "SELECT pg_get_viewdef('locking')",
  ])('refuses %s', async (query) => {
    expect((await confined.failureOf(confined.search(query))).message).toMatch(/connection's schemas|is not allowed/);
  });

  it.each([
    ['SELECT id FROM"calls" WHERE gene = \'brca1\'', 1],
    ['SELECT n.id FROM ONLY notes n, extra.calls', 'note'],
    ['WITH keys AS (SELECT 5 AS id), calls AS (TABLE keys) TABLE calls', 5],
    ['WITH calls AS (SELECT max(id) AS id FROM calls) TABLE calls', 2],
    [
      'WITH RECURSIVE keys (id) AS (SELECT 1 UNION SELECT id + 1 FROM keys WHERE id < 3) SELECT max(id) AS id FROM keys',
      3,
    ],
    ["SELECT study.twice(length(digest('a', 'md5'))) AS id", 32],
  ])('runs %s', async (query, id) => {
    expect((await confined.search(query)).rows).toEqual([{ id }]);
  });

  it("gives a position in the caller's own text", async () => {
    const query = "SELECT 'é', ? FROM calls JOIN notes ON nope";
    const error = await confined.failureOf(confined.search(query, ['a']));
    expect(error.options.position).toBe(query.indexOf('nope') + 1);
  });
});

describe('check', () => {
  const warningsOf = async (connection) => (await connection.check()).warnings;

  it('has nothing to say of a role that can only read', async () => {
    expect(await warningsOf(await db.open({ ...READER, schemas: ['study'] }))).toEqual([]);
  });

  it('warns of a superuser', async () => {
    expect(await warningsOf(db.admin)).toEqual([
      { code: 'excess-privilege', detail: expect.stringContaining('superuser') },
    ]);
  });

  it.each([
    ['UPDATE (chrom) ON study.calls', 'write to tables'],
    ['TRUNCATE ON study.calls', 'write to tables'],
    ['CREATE ON SCHEMA study', 'create objects'],
  ])('warns of %s', async (privilege, ability) => {
    await db.sql(`GRANT ${privilege} TO reader`);
    const warnings = await warningsOf(db.reader);
    await db.sql(`REVOKE ${privilege} FROM reader`);
    expect(warnings).toEqual([{ code: 'excess-privilege', detail: expect.stringContaining(`can ${ability}.`) }]);
  });

  it.each([
    ['stduy', 'misconfigured'],
    ['private', 'denied'],
  ])('names the schema %s that cannot be read', async (schema, kind) => {
    const connection = await db.open({ ...READER, schemas: ['study', schema] });
    expect(await connection.failureOf(connection.check())).toMatchObject({
      kind,
      message: expect.stringContaining(schema),
    });
  });
});
