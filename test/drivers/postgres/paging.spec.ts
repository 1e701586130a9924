import { patientCall } from 'datalake-connector/driver-testkit';
import fc from 'fast-check';
import { LIMITS, rowsOf, until, usePostgres } from './harness';

const db = usePostgres(`
  CREATE SCHEMA ext; CREATE EXTENSION citext SCHEMA ext; CREATE EXTENSION postgres_fdw;
  CREATE COLLATION caseless (provider = icu, locale = '@colStrength=secondary', deterministic = false);
  CREATE TYPE stage AS ENUM ('z', 'm', 'a'); CREATE DOMAIN checked_stage AS stage; CREATE TYPE locus AS (c text, p int);
  CREATE VIEW numbers AS SELECT n, chr(CASE WHEN n % 2 = 0 THEN 65 ELSE 97 END + (n - 1) / 2) AS letter
    FROM generate_series(1, 12) n ORDER BY md5(n::text);`);

const TWELVE = Array.from({ length: 12 }, (_, index) => index + 1);
const numbersIn = (rows: { n: number }[]) => rows.map(({ n }) => n).sort((a, b) => a - b);

/** A table of the twelve numbers, with two more columns that may serve as keys. */
const table = (a: string, b: string, rest: string) =>
  `CREATE TABLE t AS SELECT n, ${a} AS a, ${b} AS b FROM numbers; ${rest}`;
const primary = (columns: string) => `ALTER TABLE t ADD PRIMARY KEY (${columns})`;
const unique = (index: string) =>
  `ALTER TABLE t ALTER a SET NOT NULL, ALTER b SET NOT NULL; CREATE UNIQUE INDEX ON t ${index}`;

afterEach(() =>
  db.sql(`DO $$ DECLARE kind text := (pg_identify_object('pg_class'::regclass, to_regclass('t'), 0)).type; BEGIN
    IF to_regclass('t') IS NOT NULL THEN EXECUTE format('DROP %s t CASCADE', kind); END IF; END $$`),
);

describe('every row comes once', () => {
  const expectTwelve = async (setup: string, by: 'next' | 'cursor') => {
    await db.sql(setup);
    expect((await db.admin.list()).map(({ name }) => name)).toContain('public.t');
    for (const maxRows of [1, 4]) {
      const { rows, pages, sizes } = await db.admin.read('public.t', { columns: ['n'], maxRows });
      expect(numbersIn(rows)).toEqual(TWELVE);
      expect(sizes).toEqual(Array(12 / maxRows).fill(maxRows));
      expect(Object.keys(pages[0])).toEqual(['columns', 'rows', by]);
    }
  };

  it.each([
    ['a primary key', table('n', '0', primary('a'))],
    ['a composite key', table('n % 3', 'letter', primary('a, b'))],
    ['a unique index with an included null', table('n', '0', `ALTER TABLE t ADD c int; ${unique('(a) INCLUDE (c)')}`)],
    ['an index of mixed directions', table('n % 3', 'n', unique('(a DESC, b NULLS FIRST)'))],
    ['a pattern index', table('letter COLLATE "en-x-icu"', '0', unique('(a text_pattern_ops)'))],
    ['an index stricter than its column', table('letter COLLATE caseless', '0', unique('(a COLLATE "C")'))],
    ['citext off the search path', table('(letter || n)::ext.citext', '0', primary('a'))],
    ['citext beside an integer', table('letter::ext.citext', 'n', primary('a, b'))],
    ['a domain over an enum', table('(enum_range(NULL::stage))[1 + n % 3]::checked_stage', 'n', primary('a, b'))],
    ['a composite type', table('ROW(letter, NULL)::locus', '0', primary('a'))],
    ['an array', table('ARRAY[n % 2, n]', '0', primary('a'))],
    ['padded characters', table('letter::char(4)', 'n::bit(4)', primary('a, b'))],
    ['varchar', table('letter::varchar(4)', '0', primary('a'))],
    ['neighbouring floats', table('1 + n * 2.220446049250313e-16::float8', '0', primary('a'))],
    ['microseconds BC', table("timestamptz '0044-03-15 BC' + n * interval '1 microsecond'", '0', primary('a'))],
    ['large integers and bytes', table('9007199254740992 + n / 2', 'int4send(n)', primary('a, b'))],
    [
      'a partitioned table',
      `CREATE TABLE t (n int PRIMARY KEY) PARTITION BY HASH (n);
      CREATE TABLE t0 PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER 0);
      CREATE TABLE t1 PARTITION OF t FOR VALUES WITH (MODULUS 2, REMAINDER 1); INSERT INTO t SELECT n FROM numbers`,
    ],
  ])('by key with %s', (_, setup) => expectTwelve(setup, 'next'));

  it.each([
    ['no key', table('0', '0', '')],
    ['a unique column that may be null', table('nullif(n % 2 * n, 0)', '0', 'CREATE UNIQUE INDEX ON t (a)')],
    ['a partial index', table('n / 2', '0', unique('(a) WHERE n % 2 = 0'))],
    ['an index on an expression', table('0', 'n', unique('(a, (b + 1))'))],
    [
      'an invalid index',
      table('n', '0', `${unique('(a)')}; UPDATE pg_index SET indisvalid = false WHERE indrelid = 't'::regclass`),
    ],
    [
      'an heir that repeats its keys',
      `CREATE TABLE t (a int PRIMARY KEY, n int); CREATE TABLE heir () INHERITS (t);
      INSERT INTO t SELECT n, n FROM numbers WHERE n <= 6; INSERT INTO heir SELECT n - 6, n FROM numbers WHERE n > 6`,
    ],
    ['a view', 'CREATE VIEW t AS SELECT n FROM numbers ORDER BY random()'],
    ['a materialized view', 'CREATE MATERIALIZED VIEW t AS TABLE numbers; CREATE UNIQUE INDEX ON t (n)'],
  ])('by cursor with %s', (_, setup) => expectTwelve(setup, 'cursor'));

  it('by cursor with a foreign table', () => {
    const { port, password } = db.server.configuration;
    return expectTwelve(
      `CREATE SERVER self FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '127.0.0.1', port '${port}', dbname 'postgres');
      CREATE USER MAPPING FOR postgres SERVER self OPTIONS (user 'postgres', password '${password}');
      CREATE FOREIGN TABLE t (n int) SERVER self OPTIONS (table_name 'numbers')`,
      'cursor',
    );
  });

  it('with keys too long for a token, up to the limit', async () => {
    await db.sql(table("repeat('k', 20000) || n", '0', primary('a')));
    const { rows, pages } = await db.admin.read('public.t', { columns: ['n'], maxRows: 5 });
    expect(numbersIn(rows)).toEqual(TWELVE);
    expect(pages.map(({ next }) => next)).toEqual([undefined, undefined, undefined]);
    expect((await db.admin.read('public.t', { maxRows: 3, limit: 7 })).sizes).toEqual([3, 3, 1]);
  });

  it.each([
    ['key', primary('n')],
    ['cursor', ''],
  ])('by %s when pages end on their size', async (_, key) => {
    await db.sql(table("repeat('x', 1000000)", '0', key));
    const { rows, sizes } = await db.admin.read('public.t', { maxBytes: 2_500_000 });
    expect(numbersIn(rows)).toEqual(TWELVE);
    expect(sizes).toEqual([3, 3, 3, 3]);
  });
});

describe('between two pages', () => {
  const CHURN = 'UPDATE t SET b = b + 1; DELETE FROM t WHERE n IN (1, 12); INSERT INTO t VALUES (0, 0, 0), (13, 13, 0)';

  it('a keyed read goes on in another process, after rows have moved', async () => {
    await db.sql(table('n', '0', primary('n')));
    const first = await db.admin.page('public_t', { maxRows: 4 });
    expect(await db.sessions("state <> 'idle'")).toBe(0);
    await db.sql(`${CHURN}; COMMENT ON COLUMN t.a IS 'New'; CREATE UNIQUE INDEX ON t (a)`);
    await db.sql('VACUUM FULL t');
    const rest = await (await db.open()).read('public_t', { state: first.next });
    expect([...rowsOf(first), ...rest.rows].map(({ n }) => n)).toEqual([...TWELVE.slice(0, 11), 13]);
  });

  it('a cursor stays in its snapshot, and the server waits for it', async () => {
    await db.sql(
      "CREATE TABLE t AS SELECT n, 0 AS a, 0 AS b, repeat('x', 1500) AS pad FROM generate_series(1, 20000) n",
    );
    let page = await db.admin.page('public.t');
    await until(async () => (await db.sessions("wait_event = 'ClientWrite'")) === 1);
    await db.sql(CHURN);
    const rows = rowsOf(page);
    while (page.cursor) rows.push(...rowsOf((page = await page.cursor.next(LIMITS, patientCall))));
    expect(rows.map(({ n, b }) => n + b)).toEqual(Array.from({ length: 20_000 }, (_, index) => index + 1));
  });

  it.each([
    'DROP TABLE t',
    `DROP TABLE t; ${table('n', '0', primary('n'))}`,
    'ALTER TABLE t ADD c int',
    'ALTER TABLE t DROP a',
    'ALTER TABLE t ALTER n TYPE text',
    'ALTER TABLE t DROP CONSTRAINT t_pkey',
    'CREATE TABLE heir () INHERITS (t)',
  ])('%s ends a keyed read', async (change) => {
    await db.sql(table('n', '0', primary('n')));
    const request = { maxRows: 4, filters: [{ column: 'a', operator: 'gt', value: '0' }] } as const;
    const { next } = await db.admin.page('public.t', request);
    await db.sql(change);
    expect(await db.admin.failureOf(db.admin.page('public.t', { ...request, state: next }))).toMatchObject({
      kind: 'expired',
    });
  });
});

it('does not mislabel values when a table is altered while the read waits for it', async () => {
  await db.sql(table('n', '0', primary('n')));
  const altering = db.sql(`ALTER TABLE t ALTER b TYPE text USING 'changed';
    DO $$ BEGIN WHILE NOT EXISTS (SELECT FROM pg_locks WHERE NOT granted) LOOP PERFORM pg_sleep(0.01); END LOOP; END $$`);
  await until(async () => (await db.sql("SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).length > 0);
  expect(await db.admin.failureOf(db.admin.page('public.t'))).toMatchObject({ options: { retryable: true } });
  await altering;
  expect((await db.admin.read('public.t')).rows[0]).toEqual({ n: 1, a: 1, b: 'changed' });
});

it('gives the whole of random tables, in pages of random sizes', async () => {
  const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: fc.constantFrom(...'"\\,{}() \nNUL') }));
  const clean = text.map((value) => value.replaceAll('\0', ''));
  const instant = fc.date({ min: new Date('0001-01-01'), max: new Date('9999-01-01'), noInvalidDate: true });
  /** Each value is made as what pg sends and as what a row must show. */
  const same = <Value>(values: fc.Arbitrary<Value>) => values.map((value) => [value, value]);
  const types = {
    int: same(fc.integer()),
    bigint: same(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map(String)),
    numeric: same(fc.tuple(fc.bigInt(), fc.nat()).map((parts) => parts.join('.'))),
    float8: fc.double().map((x) => [Object.is(x, -0) ? '-0' : String(x), Number.isFinite(x) ? x : String(x)]),
    boolean: same(fc.boolean()),
    text: same(clean),
    'text[]': same(fc.array(fc.option(clean), { maxLength: 3 })),
    bytea: fc.uint8Array().map((bytes) => [Buffer.from(bytes), Buffer.from(bytes).toString('base64')]),
    timestamptz: same(instant.map((date) => date.toISOString())),
    jsonb: clean.map((key) => [JSON.stringify({ [key]: [key] }), { [key]: [key] }]),
  };
  const tables = fc.array(fc.constantFrom(...Object.keys(types)), { minLength: 1, maxLength: 5 }).chain((columns) =>
    fc.nat(Math.min(columns.length, 2)).chain((keyLength) => {
      const cells = columns.map((type, at) =>
        at < keyLength ? types[type] : fc.option(types[type], { nil: [null, null] }),
      );
      const rows = fc.array(fc.tuple(...cells), { maxLength: 30, size: 'max' });
      return fc.record({ columns: fc.constant(columns), keyLength: fc.constant(keyLength), rows });
    }),
  );
  const limits = fc.record({ maxRows: fc.integer({ min: 1, max: 12 }), maxBytes: fc.constantFrom(500, 1e6, 1e6) });

  const property = fc.asyncProperty(tables, limits, async ({ columns, keyLength, rows }, pageLimits) => {
    const names = columns.map((_, index) => `c${index}`);
    const key = keyLength ? `, PRIMARY KEY (${names.slice(0, keyLength)})` : '';
    await db.sql(
      `DROP TABLE IF EXISTS t; CREATE TABLE t (n int, ${names.map((c, at) => `${c} ${columns[at]}`)} ${key})`,
    );
    const tuples = rows.map((_, n) => `(${n}, ${names.map((_, at) => `$${n * names.length + at + 1}`)})`);
    const sent = rows.flatMap((row) => row.map(([value]) => value));
    const kept = rows.length
      ? await db.sql(`INSERT INTO t VALUES ${tuples} ON CONFLICT DO NOTHING RETURNING n`, sent)
      : [];
    const expected = kept.map(({ n }) => ({
      n,
      ...Object.fromEntries(rows[n].map(([, shown], at) => [names[at], shown])),
    }));

    const read = await db.admin.read('public.t', pageLimits);
    const searched = await db.admin.search('TABLE t', [], pageLimits);
    expect(read.rows.sort((a, b) => a.n - b.n)).toEqual(expected);
    expect(searched.lines.sort()).toEqual(read.lines.sort());
    expect(searched.columns).toEqual(read.columns);
    expect(Math.max(...read.sizes, ...searched.sizes)).toBeLessThanOrEqual(pageLimits.maxRows);
  });
  await fc.assert(property, { seed: 20_200_527, numRuns: 50 });
});
