import { flatTableName } from 'datalake-connector/driver-sdk';
import { READER, usePostgres } from './harness';

const db = usePostgres(`
  CREATE SCHEMA study; CREATE SCHEMA closed; CREATE SCHEMA ext; CREATE EXTENSION citext SCHEMA ext;
  GRANT USAGE ON SCHEMA study, ext TO reader;
  CREATE TABLE study.samples (id int PRIMARY KEY, tissue text, taken date, gene ext.citext, tags text[], doc json);
  INSERT INTO study.samples VALUES (1, 'blood', '2024-03-01', 'BRCA1', '{a,b}', '1'), (2, 'skin', '2024-03-02', 'TP53', '{}', '2'),
    (3, NULL, '2024-03-03', 'brca1', NULL, NULL), (4, 'x''; DROP TABLE study.samples; --', NULL, NULL, NULL, NULL);
  COMMENT ON TABLE study.samples IS 'One row a sample'; COMMENT ON COLUMN study.samples.tissue IS 'Where it was taken';
  ANALYZE study.samples;
  CREATE TABLE "Run" AS SELECT 1 AS n; CREATE TABLE run AS SELECT 2 AS n; CREATE TABLE "a.b" AS SELECT 3 AS n;
  CREATE TABLE "q""t" AS SELECT 4 AS n; CREATE TABLE "select" AS SELECT 5 AS n; CREATE TABLE "日本 İK" AS SELECT 6 AS n;
  CREATE TABLE "_a__b_" AS SELECT 7 AS n; CREATE TABLE "x_0123456789ab" AS SELECT 8 AS n;
  CREATE TABLE consent (id int PRIMARY KEY, site text); INSERT INTO consent VALUES (1, 'reader'), (2, 'other'), (3, 'reader');
  ALTER TABLE consent ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON consent USING (site = current_user); ANALYZE consent;
  CREATE TABLE bare (); INSERT INTO bare DEFAULT VALUES; INSERT INTO bare DEFAULT VALUES;
  CREATE TABLE closed.notes (a int); CREATE SEQUENCE counter;
  GRANT SELECT ON ALL TABLES IN SCHEMA public, study, closed TO reader; GRANT SELECT ON counter TO reader;
  CREATE TABLE secrets (a int);
  CREATE TABLE people (id int PRIMARY KEY, a int, ssn text); INSERT INTO people VALUES (1, 10, 's'), (2, 20, 's');
  GRANT SELECT (a) ON people TO reader;`);

const ids = async (...filters) =>
  (await db.reader.read('study.samples', { filters, maxRows: 1 })).rows.map(({ id }) => id);

describe('listing', () => {
  it('shows what the role may read, once, whatever the page size', async () => {
    const tables = await db.reader.list();
    expect(tables.map(({ name }) => name)).toEqual([
      ...['"Run"', '_a__b_', '"a.b"', 'bare', 'consent', 'people', '"q""t"', 'run', '"select"'].map(
        (t) => `public.${t}`,
      ),
      'public.x_0123456789ab',
      'public."日本 İK"',
      'study.samples',
    ]);
    expect(await db.reader.list(1)).toEqual(tables);
    for (const table of tables) expect(await db.reader.describe(table.flatName)).toEqual(table);
  });

  it('turns comments into descriptions, also in search', async () => {
    const table = await db.reader.describe('study.samples');
    const tissue = { type: ['string', 'null'], format: 'text', description: 'Where it was taken' };
    expect(table).toMatchObject({ flatName: 'study_samples', description: 'One row a sample' });
    expect(table).toMatchObject({ rowCount: 4, rowCountIsEstimate: true });
    expect(table.columns[1]).toEqual({
      name: 'tissue',
      schema: tissue,
      declaredType: 'text',
      logicalType: { kind: 'text', format: 'text' },
    });

    const { columns } = await db.reader.search('SELECT tissue AS t, upper(tissue), s FROM study.samples s');
    expect(columns.map(({ schema }) => schema.description)).toEqual([tissue.description, undefined, undefined]);
    expect(columns[2].schema.properties.tissue).toEqual(tissue);
  });

  it('keeps to `schemas`', async () => {
    const confined = await db.open({ ...READER, schemas: ['study'] });
    expect((await confined.list()).map(({ name }) => name)).toEqual(['study.samples']);
    for (const name of ['public.run', 'public_run']) {
      expect(await confined.failureOf(confined.page(name))).toMatchObject({ kind: 'not-found' });
    }
  });
});

describe('names', () => {
  it.each(['"Run"', 'run', '"a.b"', '"q""t"', '"select"', '"日本 İK"'].map((name, index) => [name, index + 1]))(
    'reads %s by either name, and in a query as it stands',
    async (table, n) => {
      const { name, flatName } = await db.reader.describe(`public.${table}`);
      expect(flatName).toMatch(/^[a-z0-9_]+$/);
      expect((await db.reader.read(name)).rows).toEqual([{ n }]);
      expect((await db.reader.read(flatName)).rows).toEqual([{ n }]);
      expect((await db.reader.search(`SELECT * FROM ${name}`)).rows).toEqual([{ n }]);
    },
  );

  it('folds an unquoted name as SQL does', async () => {
    expect((await db.reader.read('PUBLIC.Run')).rows).toEqual([{ n: 2 }]);
  });

  it.each([
    ...['public.smaples', 'public.secrets', 'closed.notes', 'public.counter', 'pg_catalog.pg_class', 'public_secrets'],
    ...['run', '', 'a.b.c', 'public."run', 'public.run; SELECT 1', 'public."\0"', `public.${'x'.repeat(100)}`],
  ])('does not find %j', async (name) => {
    const expected = { kind: 'not-found', message: `Table ${name} does not exist.` };
    expect(await db.reader.failureOf(db.reader.describe(name))).toMatchObject(expected);
    expect(await db.reader.failureOf(db.reader.page(name))).toMatchObject(expected);
  });

  it('leaves a contested flat name with the older table', async () => {
    const suffixed = flatTableName(['z', 'a_b'], { collides: true }).slice('z_'.length);
    const upper = flatTableName(['z', 'U']).slice('z_'.length);
    const names = ['z_a.b', `z.${suffixed}`, 'z.a_b', `z.${upper}`, 'z."U"', 'z_c.d', 'z.c_d'];
    await db.sql(`CREATE SCHEMA z; CREATE SCHEMA z_a; CREATE SCHEMA z_c;
      ${names.map((name, n) => `CREATE TABLE ${name} AS SELECT ${n} AS n`).join(';')}`);
    const contested = await db.open({ schemas: ['z', 'z_a', 'z_c'] });
    const flatNames = Object.fromEntries((await contested.list(1)).map(({ name, flatName }) => [name, flatName]));

    expect(flatNames).toMatchObject({
      'z_a.b': 'z_a_b',
      'z_c.d': 'z_c_d',
      'z.c_d': flatTableName(['z', 'c_d'], { collides: true }),
      [`z.${suffixed}`]: `z_${suffixed}`,
      [`z.${upper}`]: `z_${upper}`,
    });
    for (const [n, name] of names.entries()) expect((await contested.read(flatNames[name])).rows).toEqual([{ n }]);
  });
});

describe('privileges', () => {
  it('lists and reads only the granted columns, without the key that it may not read', async () => {
    expect((await db.reader.describe('public.people')).columns.map(({ name }) => name)).toEqual(['a']);
    expect((await db.reader.read('public.people', { maxRows: 1 })).rows).toEqual([{ a: 10 }, { a: 20 }]);
    for (const request of [{ columns: ['ssn'] }, { filters: [{ column: 'ssn', operator: 'eq', value: 's' }] }]) {
      expect(await db.reader.failureOf(db.reader.page('public.people', request))).toMatchObject({
        kind: 'invalid-request',
        message: 'Table public.people has no column ssn.',
      });
    }
  });

  it('keeps to row-level security, and does not count the hidden rows', async () => {
    const visible = [1, 3].map((id) => ({ id, site: 'reader' }));
    expect((await db.reader.read('public.consent', { maxRows: 1 })).rows).toEqual(visible);
    expect((await db.reader.search('TABLE consent')).rows).toEqual(visible);
    expect(await db.reader.describe('public.consent')).not.toHaveProperty('rowCount');
  });
});

describe('columns, filters and limit', () => {
  it.each([
    [{ column: 'id', operator: 'ne', value: '2' }, [1, 3, 4]],
    [{ column: 'id', operator: 'lt', value: '2' }, [1]],
    [{ column: 'id', operator: 'lte', value: '2' }, [1, 2]],
    [{ column: 'taken', operator: 'gt', value: '2024-03-02' }, [3]],
    [{ column: 'taken', operator: 'gte', value: '2024-03-02' }, [2, 3]],
    [{ column: 'tissue', operator: 'in', values: ['skin', 'blood', 'a,b'] }, [1, 2]],
    [{ column: 'tissue', operator: 'in', values: [] }, []],
    [{ column: 'tissue', operator: 'isNull', isNull: true }, [3]],
    [{ column: 'doc', operator: 'isNull', isNull: false }, [1, 2]],
    [{ column: 'tissue', operator: 'eq', value: "x'; DROP TABLE study.samples; --" }, [4]],
    [{ column: 'tags', operator: 'eq', value: '["a","b"]' }, [1]],
    [{ column: 'gene', operator: 'eq', value: 'Brca1' }, [1, 3]],
    [{ column: 'gene', operator: 'in', values: ['tp53'] }, [2]],
  ])('filters by %j', async (filter, expected) => {
    expect(await ids(filter)).toEqual(expected);
  });

  it('needs every filter to hold', async () => {
    const filters = [
      { column: 'id', operator: 'gt', value: '1' },
      { column: 'id', operator: 'lt', value: '4' },
    ];
    expect(await ids(...filters)).toEqual([2, 3]);
  });

  it.each([
    { column: 'id', operator: 'eq', value: '1 OR true' },
    { column: 'taken', operator: 'eq', value: '2024-02-30' },
    { column: 'tissue', operator: 'eq', value: '\0' },
    { column: 'id" = 1 OR "id', operator: 'eq', value: '1' },
  ])('refuses the filter %j', async (filter) => {
    expect(await db.reader.failureOf(ids(filter))).toMatchObject({ kind: 'invalid-request' });
  });

  it('gives the columns asked for, in that order, up to the limit', async () => {
    const { lines, sizes } = await db.reader.read('study.samples', {
      columns: ['taken', 'tissue'],
      limit: 2,
      maxRows: 1,
    });
    expect(lines).toEqual(['{"taken":"2024-03-01","tissue":"blood"}', '{"taken":"2024-03-02","tissue":"skin"}']);
    expect(sizes).toEqual([1, 1]);
  });

  it('runs them in the database', async () => {
    await db.sql('CREATE VIEW risky AS SELECT g AS id, 1 / (g - 3) AS ratio FROM generate_series(1, 5) g');
    expect(await db.admin.failureOf(db.admin.read('public.risky'))).toMatchObject({
      kind: 'backend-error',
      message: 'Table public.risky cannot be read: division by zero.',
    });
    expect((await db.admin.read('public.risky', { columns: ['id'] })).rows).toHaveLength(5);
    expect((await db.admin.read('public.risky', { limit: 2 })).rows).toHaveLength(2);
    const filters = [{ column: 'id', operator: 'ne', value: '3' }] as const;
    expect((await db.admin.read('public.risky', { filters })).rows).toHaveLength(4);
  });
});

describe('extremes', () => {
  it('reads a table of no columns', async () => {
    expect(await db.reader.read('public.bare', { maxRows: 1 })).toMatchObject({ columns: [], lines: ['{}', '{}'] });
    expect((await db.reader.search('TABLE bare')).lines).toEqual(['{}', '{}']);
  });

  it('reads a table of 1,600 columns', async () => {
    const numbers = Array.from({ length: 1600 }, (_, index) => index);
    await db.sql(`CREATE TABLE wide AS SELECT ${numbers.map((n) => `g + ${n} AS c${n}`).join()} FROM generate_series(0, 1) g;
      ALTER TABLE wide ADD PRIMARY KEY (c1599)`);
    const { rows, lines } = await db.admin.read('public.wide', { maxRows: 1 });
    expect(rows.map(Object.values)).toEqual([numbers, numbers.map((n) => n + 1)]);
    expect((await db.admin.search('TABLE wide')).lines).toEqual(lines);
  });

  it('lists 10,000 tables with as many queries as it lists 10', async () => {
    await db.sql("CREATE SCHEMA many; CREATE SCHEMA few; CREATE TYPE state AS ENUM ('a')");
    const create = (schema: string, from: number, count: number) =>
      db.sql(`DO $$ BEGIN FOR n IN ${from}..${from + count - 1} LOOP
        EXECUTE format('CREATE VIEW ${schema}.t%s AS SELECT 1 AS id, NULL::state AS s', n); END LOOP; END $$`);
    await create('few', 0, 10);
    for (let from = 0; from < 10_000; from += 2000) await create('many', from, 2000);

    const { Connection } = await import('pg');
    const statements = jest.spyOn(Connection.prototype, 'parse');
    const listed = async (schema: string) => {
      const connection = await db.open({ schemas: [schema] });
      statements.mockClear();
      const tables = await connection.list(10_000);
      return { flatNames: new Set(tables.map(({ flatName }) => flatName)).size, queries: statements.mock.calls.length };
    };
    const few = await listed('few');
    expect(few.queries).toBeGreaterThan(0);
    expect(await listed('many')).toEqual({ flatNames: 10_000, queries: few.queries });
    statements.mockRestore();
    expect((await db.admin.read('many_t9999')).rows).toEqual([{ id: 1, s: null }]);
  });
});
