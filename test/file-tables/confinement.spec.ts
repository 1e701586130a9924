import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Databases } from '../../libs/file-tables/worker/databases';
import { eventually } from '../support/api';
import { serve } from '../support/loopback-http';
import { scratchFolder } from '../support/scratch-folders';
import { parquet, useFileTables } from './harness';

const lake = useFileTables({
  CONNECTOR_ENGINE_MEMORY_MB: '512',
  CONNECTOR_ENGINE_MAX_PROCESSES: '2',
  CONNECTOR_QUEUE_TIMEOUT_SECONDS: '2',
});

const filesUnder = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true }).flatMap((entry) =>
    entry.isFile() ? join(entry.parentPath, entry.name) : [],
  );

let mine;
let forbidden;
beforeAll(async () => {
  const other = await lake.connect({ 'a.parquet': parquet("SELECT 'private' AS v") }, { name: 'theirs' });
  await lake.api.rows(other.search('FROM theirs'));
  forbidden = [...filesUnder(lake.api.service.dataDir), join(other.folder, 'a.parquet')];
  mine = await lake.connect({ 'a.csv': 'n\n1\n' });
});

const readsOf = (path) => [
  `FROM read_blob('${path}')`,
  `FROM read_parquet('${path}')`,
  `FROM '${path}'`,
  `FROM glob('${path}*')`,
  `SELECT (SELECT size FROM read_text('${path}')) FROM t`,
  `FROM query('FROM read_blob(''${path}'')')`,
];

it("cannot read another connection's cache or files, the store or the keys", async () => {
  expect(forbidden).toEqual(
    expect.arrayContaining([/cache/, /\.(db|sqlite)$/, /key/].map((name) => expect.stringMatching(name))),
  );
  for (const query of [...forbidden.flatMap(readsOf), 'FROM theirs']) {
    expect([query, (await mine.search(query)).code]).toEqual([query, 'invalid-query']);
  }
});

it('has a database that refuses them too, without the check of the query', async () => {
  const [limit, allowed] = [2 ** 30, join(scratchFolder(['own']), 'own')];
  const databases = new Databases({
    memoryBytes: limit,
    spillBytes: limit,
    spillFolder: scratchFolder(),
    cacheFolder: '',
  });
  const connection = await databases.confinedTo({ files: [{ path: allowed, key: '' }], views: [], width: 0 });
  expect((await connection.runAndReadAll(`SELECT content FROM read_text('${allowed}')`)).getRows()).toEqual([['own']]);
  for (const path of forbidden) await expect(connection.run(`FROM read_blob('${path}')`)).rejects.toThrow(/Permission/);
  await expect(connection.run('SET enable_external_access = true')).rejects.toThrow(/locked/);
});

it('runs one SELECT, and reaches no network and none of its own state', async () => {
  let requests = 0;
  const server = await serve((_request, response) => response.end(String(++requests)));
  const target = join(scratchFolder(), 'out.csv');
  for (const query of [
    `COPY t TO '${target}'`,
    `SELECT 1; COPY t TO '${target}'`,
    `ATTACH '${target}'`,
    `EXPLAIN ANALYZE COPY t TO '${target}'`,
    `INSTALL httpfs FROM '${server.url}'`,
    `FROM read_csv('${server.url}/a.csv')`,
    `FROM '${server.url}/a.csv'`,
    "SET memory_limit = '9GB'",
    'CREATE TABLE x AS SELECT 1',
    'PRAGMA database_list',
    'SHOW TABLES',
    'FROM duckdb_settings()',
    'FROM duckdb_views',
    'FROM pg_catalog.pg_settings',
    'FROM (WITH duckdb_views AS (SELECT 1) FROM duckdb_views) a, duckdb_views',
    'WITH duckdb_views AS (FROM duckdb_views) FROM duckdb_views',
    'WITH RECURSIVE duckdb_views AS (FROM duckdb_views UNION FROM duckdb_views) FROM duckdb_views',
    "SELECT 'allowed_paths'.current_setting()",
    '',
  ]) {
    expect([query, (await mine.search(query)).status]).toEqual([query, 400]);
  }
  await server.stop();
  expect([requests, existsSync(target)]).toEqual([0, false]);
});

it.each([
  ['WITH t AS (SELECT n + 1 AS n FROM t) FROM t;', 2],
  ['WITH RECURSIVE r AS (SELECT n FROM main.T UNION ALL SELECT n + 1 FROM r WHERE n < 3) SELECT max(n) AS n FROM r', 3],
  ['SELECT count(*)::INT AS n FROM t, range(4), unnest([1e999]) -- a comment', 4],
  ['SELECT count(*)::INT AS n FROM (DESCRIBE t)', 1],
])('allows %s', async (query, n) => {
  expect(await lake.api.rows(mine.search(query))).toEqual([{ n }]);
});

it('says where a syntax error is', async () => {
  expect((await mine.search("SELECT 'é' FROM FROM")).body.errors[0]).toMatchObject({
    code: 'invalid-query',
    position: 17,
  });
});

it('fails a result that breaks midway, with the reason', async () => {
  const query = "SELECT CAST(CASE WHEN i < 900000 THEN '1' ELSE 'late' END AS INT) AS n FROM range(1000000) r(i)";
  await expect(lake.api.pages(mine.search(query, [], 'pageSize=10000'))).rejects.toThrow(
    /Could not convert string 'late'/,
  );
  await expect(lake.api.post(`${mine.path}/search`, { query }, { accept: 'application/x-ndjson' })).rejects.toThrow();
});

it.each(["SELECT length(repeat('x', 3000000000 + n)) FROM t", 'SELECT len(list(i)) FROM range(1000000000) r(i)'])(
  'stops %s at the memory limit, and serves on',
  async (query) => {
    await expect(lake.api.pages(mine.search(query))).rejects.toThrow(/limit of 512 MB/);
    expect(await lake.api.rows(mine.data())).toEqual([{ n: 1 }]);
  },
);

it('answers 429 while running searches hold every engine, until they are cancelled', async () => {
  const caller = new AbortController();
  const json = { query: 'SELECT max(hash(range)) FROM range(1000000000000000)' };
  const run = async () => {
    let answer = await lake.api.send('POST', `${mine.path}/search`, { json, signal: caller.signal });
    while (answer.next) answer = await lake.api.send('GET', answer.next, { signal: caller.signal });
  };
  const running = Promise.allSettled([run(), run()]);
  const refused = await eventually(() => mine.data().then((answer) => answer.status !== 200 && answer));
  expect([refused.status, refused.headers.get('retry-after')]).toEqual([429, '2']);
  caller.abort();
  await running;
  expect((await mine.data()).status).toBe(200);
});

it("removes a deleted connection's files from the cache", async () => {
  const cache = join(lake.api.service.dataDir, 'cache');
  const before = filesUnder(cache);
  const table = await lake.connect({ 'a.csv': 'n\n1\n' });
  await table.data();
  expect(filesUnder(cache)).toHaveLength(before.length + 1);
  await lake.api.send('DELETE', table.path);
  await eventually(() => filesUnder(cache).length === before.length);
});

it('stops a query at its deadline, even within one function call', async () => {
  const cache = join(lake.api.service.dataDir, 'cache');
  const left = readdirSync(cache);
  await lake.api.service.restart({ CONNECTOR_QUERY_TIMEOUT_SECONDS: '4' }, 'SIGKILL');
  const answer = await mine.search("SELECT levenshtein(repeat('a', 1000000), repeat('b', 1000000))");
  expect(answer.code).toBe('query-cancelled');
  // The folder of the killed service is gone too.
  expect([left.length, readdirSync(cache).filter((name) => left.includes(name))]).toEqual([2, []]);
});
