import pg from 'pg';
import { type Connection, until, usePostgres } from '../drivers/postgres/harness';
import { type PgBouncer, startPgBouncer } from '../support/pgbouncer';

const db = usePostgres(
  `CREATE TYPE zygosity AS ENUM ('het');
  CREATE TABLE calls AS SELECT g AS id, timestamptz '2024-03-01 00:00Z' AS at, 0.1::float8 + 0.2 AS af,
    '\\x01'::bytea AS raw, '{het}'::zygosity[] AS z FROM generate_series(1, 50) g;
  ALTER TABLE calls ADD PRIMARY KEY (id);
  CREATE VIEW unkeyed AS SELECT * FROM calls ORDER BY id;
  CREATE VIEW locking AS SELECT pg_try_advisory_lock(7) AS locked;`,
  { settings: { TimeZone: 'Asia/Tokyo', DateStyle: 'German', extra_float_digits: '-5', bytea_output: 'escape' } },
);

const ROWS = Array.from({ length: 50 }, (_, index) => ({
  id: index + 1,
  at: '2024-03-01T00:00:00.000Z',
  af: 0.30000000000000004,
  raw: 'AQ==',
  z: ['het'],
}));

let bouncer: PgBouncer;
let pooled: Connection;

beforeAll(async () => {
  // Every client shares one link to the server, so anything that a transaction leaves behind shows.
  bouncer = await startPgBouncer(db.server, 1);
  pooled = await db.open({ port: bouncer.port });
});
afterAll(() => bouncer?.stop());

it('checks, lists and describes', async () => {
  expect((await pooled.check()).warnings).toHaveLength(1);
  expect(await pooled.list(1)).toEqual(await db.admin.list());
  expect(await pooled.describe('public_calls')).toEqual(await db.admin.describe('public.calls'));
});

it('gives exact rows to many readers at once', async () => {
  const reads = [1, 7, 50].flatMap((maxRows) => [
    pooled.read('public.calls', { maxRows }),
    pooled.read('public.unkeyed', { maxRows }),
    pooled.search('SELECT * FROM calls WHERE at < ? ORDER BY id', ['2025-01-01T00:00:00.000Z'], { maxRows }),
  ]);
  for (const { rows } of await Promise.all(reads)) expect(rows).toEqual(ROWS);
});

it("leaves no setting or lock to the pool's next client, even after an error", async () => {
  const failing = pooled.search('SELECT 1 / (locked::int - 1) FROM locking');
  expect(await pooled.failureOf(failing)).toMatchObject({ kind: 'invalid-request', message: 'division by zero' });

  const next = new pg.Client({ ...db.server.configuration, user: 'postgres', port: bouncer.port, ssl: false });
  await next.connect();
  const { rows } =
    await next.query(`SELECT current_setting('TimeZone') AS zone, current_setting('bytea_output') AS bytes,
    (SELECT count(*)::int FROM pg_locks WHERE locktype = 'advisory') AS locks`);
  await next.end();
  expect(rows).toEqual([{ zone: 'Asia/Tokyo', bytes: 'escape', locks: 0 }]);
});

it('cancels a query on the server behind it', async () => {
  const call = new AbortController();
  const failure = pooled.failureOf(pooled.start('SELECT pg_sleep(600)', [], {}, call));
  await until(async () => (await db.sessions("wait_event = 'PgSleep'")) === 1);
  call.abort();
  expect(await failure).toMatchObject({ kind: 'cancelled' });
  expect(await db.sessions("wait_event = 'PgSleep'")).toBe(0);
});

it("frees the server's link when a cursor is closed", async () => {
  const { cursor } = await pooled.start('SELECT generate_series(1, 2000000000)');
  await cursor.close();
  expect((await pooled.read('public.calls')).rows).toEqual(ROWS);
});

it.each([
  [{ password: 'wrong' }, 'unauthenticated'],
  [{ database: 'nowhere' }, 'misconfigured'],
])('with %j is %s', async (overrides, kind) => {
  const connection = await db.open({ port: bouncer.port, ...overrides });
  expect(await connection.failureOf(connection.check())).toMatchObject({ kind });
});
