import { setTimeout as sleep } from 'node:timers/promises';
import { Api, eventually } from '../support/api';
import { startPostgres } from '../support/postgres-server';

/** Far more than the sockets between the server and the service can hold, so the query stays running. */
const ENDLESS = 'SELECT generate_series(1, 2000000000) AS n';

let api: Api;
let postgres;
let path;
beforeAll(async () => {
  postgres = await startPostgres();
  await postgres.sql(`
    CREATE TABLE samples AS SELECT g AS id FROM generate_series(1, 9) g;
    ALTER TABLE samples ADD PRIMARY KEY (id);
    CREATE TABLE wide AS SELECT g AS id, repeat('x', 2000) AS filler FROM generate_series(1, 30000) g;
    ALTER TABLE wide ADD PRIMARY KEY (id);
    CREATE VIEW endless AS ${ENDLESS};
    CREATE VIEW sleepy AS SELECT 1 AS n FROM pg_sleep(600)`);
});
afterAll(() => postgres.stop());

function serviceWith(env) {
  beforeAll(async () => (api = await Api.start(env)));
  beforeEach(async () => (path = await api.connect('postgres', postgres.configuration)));
  afterEach(async () => {
    await api.send('DELETE', path);
    await untilRunning(0);
  });
  afterAll(() => api.service.stop());
}

const search = (query, options = {}) => api.send('POST', `${path}/search?pageSize=2`, { json: { query }, ...options });
const running = async () =>
  (
    await postgres.sql(
      `SELECT 1 FROM pg_stat_activity WHERE backend_type = 'client backend' AND state <> 'idle' AND pid <> pg_backend_pid()`,
    )
  ).length;
const untilRunning = (count) => eventually(async () => (await running()) === count);
const untilSleeping = () =>
  eventually(async () => (await postgres.sql(`SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'`)).length);
const lastCall = async () => (await api.get(`${path}/logs?limit=1`)).body[0];
const openStream = (signal?, table = 'endless') =>
  fetch(`${api.service.url}${path}/table/public.${table}/data`, {
    headers: { authorization: `Bearer ${api.token}`, accept: 'application/x-ndjson' },
    signal,
  });

describe('with room for two open queries and one call at a time', () => {
  serviceWith({
    CONNECTOR_MAX_OPEN_QUERIES: '2',
    CONNECTOR_MAX_CONCURRENT_CALLS: '1',
    CONNECTOR_SLOW_QUERY_SECONDS: '1',
    CONNECTOR_QUEUE_TIMEOUT_SECONDS: '0.5',
  });
  const firstRows = async (query) => {
    let answer = await search(query);
    while (answer.body.data?.length === 0) answer = await api.get(answer.next);
    return answer;
  };

  it('answers a slow search with empty pages and fresh next URLs, then its rows', async () => {
    const first = await search('SELECT g AS n FROM pg_sleep(2.5), generate_series(1, 3) g');
    expect([first.body.data, first.headers.get('retry-after')]).toEqual([[], '1']);
    const second = await api.get(first.next);
    expect(second.next).not.toBe(first.next);
    expect(await api.rows(second)).toEqual([{ n: 1 }, { n: 2 }, { n: 3 }]);
  });

  it('reports an error that comes after an empty page', async () => {
    let answer = await search('SELECT 1 / (count(*) - 1) FROM pg_sleep(1.5)');
    expect(answer.status).toBe(200);
    while (answer.next) answer = await api.get(answer.next);
    expect([answer.status, answer.body.message]).toEqual([400, expect.stringMatching(/zero/)]);
  });

  it.each(['SELECT pg_sleep(600)', ENDLESS])('cancels %s on the server by DELETE on its next URL', async (query) => {
    const { next } = await search(query);
    expect(await running()).toBe(1);
    expect((await api.send('DELETE', next)).status).toBe(204);
    await untilRunning(0);
    expect((await api.get(next)).code).toBe('page-expired');
    expect((await api.send('DELETE', next)).status).toBe(204);
  });

  it('closes the longest-idle query for a third, and serves other requests meanwhile', async () => {
    const slow = await search('SELECT pg_sleep(600)');
    const table = await api.get(`${path}/table/public.endless/data?pageSize=2`);
    expect((await search('SELECT 1 AS n')).body.data).toEqual([{ n: 1 }]);
    expect(await api.rows(api.get(`${path}/table/public.samples/data?pageSize=2`))).toHaveLength(9);
    expect((await api.get(`${path}/health`)).body.status).toBe('UP');
    expect(await running()).toBe(2);

    expect((await firstRows(ENDLESS)).status).toBe(200);
    await untilRunning(2);
    expect((await api.get(slow.next)).code).toBe('page-expired');
    expect((await api.get(table.next)).body.data).toEqual([{ n: 3 }, { n: 4 }]);
  });

  it('refuses a third open query while requests wait on both, and frees a place on cancel', async () => {
    const slow = [await search('SELECT pg_sleep(600)'), await search('SELECT pg_sleep(600)')];
    // Two requests for each, half a turn apart, so that one is always waiting.
    const poll = async ({ next }, delayMs) => {
      await sleep(delayMs);
      while ((await api.get(next)).status === 200);
    };
    const polls = slow.flatMap((answer) => [poll(answer, 0), poll(answer, 500)]);
    await sleep(600);
    const third = await search(ENDLESS);
    expect([third.status, third.headers.get('retry-after')]).toEqual([429, '2']);
    await untilRunning(2);

    await api.send('DELETE', slow[0].next);
    expect((await search(ENDLESS)).status).toBe(200);
    await api.send('DELETE', slow[1].next);
    await Promise.all(polls);
  });

  it('frees a place when a query is read to its end', async () => {
    for (let round = 0; round < 4; round++) expect(await api.rows(search('SELECT * FROM samples'))).toHaveLength(9);
  });

  it('serves only the latest page again, and one page to two readers at once', async () => {
    const first = await firstRows(ENDLESS);
    const [second, twin] = await Promise.all([api.get(first.next), api.get(first.next)]);
    expect([second.body.data, twin.body.data]).toEqual(Array(2).fill([{ n: 3 }, { n: 4 }]));
    expect((await api.get(second.next)).body.data).toEqual([{ n: 5 }, { n: 6 }]);
    expect((await api.get(first.next)).status).toBe(410);
    expect(await lastCall()).toMatchObject({ purpose: 'search', target: ENDLESS });
  });

  it('cancels the query of a caller who hangs up, and is busy for others only until then', async () => {
    const caller = new AbortController();
    const left = api
      .send('GET', `${path}/table/public.sleepy/data`, { signal: caller.signal })
      .catch(({ name }) => name);
    await untilSleeping();
    expect((await api.get(`${path}/tables`)).code).toBe('connection-busy');
    expect((await api.get(`${await api.connect('postgres', postgres.configuration)}/tables`)).status).toBe(200);

    caller.abort();
    expect(await left).toBe('AbortError');
    await untilRunning(0);
    expect(await eventually(lastCall)).toMatchObject({ success: true, status: 499 });
    expect((await api.get(`${path}/tables`)).status).toBe(200);
  });

  it('cancels a stream whose reader hangs up', async () => {
    const caller = new AbortController();
    await openStream(caller.signal);
    expect(await running()).toBe(1);
    caller.abort();
    await untilRunning(0);
  });

  it('counts streams of a keyed table under the cap, and breaks them when the connection is deleted', async () => {
    const streams = [await openStream(undefined, 'wide'), await openStream(undefined, 'wide')];
    streams.push(await eventually(async () => openStream(undefined, 'wide').then((third) => third.ok && third)));
    // One of the stalled two gave way.
    expect(
      await eventually(async () => (await api.get(`${path}/logs`)).body.find(({ status }) => status === 499)),
    ).toBeDefined();
    await api.send('DELETE', path);
    for (const stream of streams) await expect(stream.text()).rejects.toThrow('terminated');
  });

  it("keeps a slow search's result until it is collected, whatever else is served meanwhile", async () => {
    const { next } = await search('SELECT 7 AS n FROM pg_sleep(1.5)');
    await untilRunning(0);
    for (let round = 0; round < 5; round++)
      await api.pages(search("SELECT repeat('x', g / 3 * 15000000) FROM generate_series(1, 3) g"));
    expect((await api.get(next)).body.data).toEqual([{ n: 7 }]);
  });

  it('closes open queries and old sockets when the configuration changes', async () => {
    const { next } = await firstRows(ENDLESS);
    const [{ pid }] = await postgres.sql(
      `SELECT pid FROM pg_stat_activity WHERE query = '${ENDLESS}' AND state = 'active'`,
    );
    await api.patch(path, [{ op: 'add', path: '/configuration/schemas', value: ['public'] }]);
    await eventually(
      async () => (await postgres.sql(`SELECT 1 FROM pg_stat_activity WHERE pid = ${pid}`)).length === 0,
    );
    expect((await api.get(next)).status).toBe(410);
  });

  it('fails a read when the database restarts under it, and serves the next', async () => {
    const { next } = await firstRows(ENDLESS);
    await postgres.sql('SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE query = $1', [ENDLESS]);
    await postgres.restart();
    let answer = { next: next.replace('pageSize=2', 'pageSize=10000') };
    while (answer.next) answer = await api.get(answer.next);
    expect(answer.status).toBe(502);
    expect((await api.get(`${path}/tables`)).status).toBe(200);
  });
});

describe('with short deadlines', () => {
  serviceWith({
    CONNECTOR_QUERY_TIMEOUT_SECONDS: '2',
    CONNECTOR_QUERY_IDLE_SECONDS: '1',
    CONNECTOR_SOURCE_IDLE_SECONDS: '0.5',
  });

  it('cancels a query at its deadline, which is no failure of the backend', async () => {
    expect(await search('SELECT pg_sleep(600)')).toMatchObject({ status: 504, code: 'query-cancelled' });
    expect(await running()).toBe(0);
    expect(await lastCall()).toMatchObject({ success: true, status: 504 });
  });

  it('expires an idle cursor, then closes the idle source', async () => {
    const { next } = await search(ENDLESS);
    await eventually(
      async () =>
        (await postgres.sql(`SELECT 1 FROM pg_stat_activity WHERE backend_type = 'client backend'`)).length === 1,
    );
    expect((await api.get(next)).status).toBe(410);
  });

  it('cuts off a stream whose reader has stopped reading', async () => {
    const response = await openStream();
    await untilRunning(0);
    await expect(response.text()).rejects.toThrow('terminated');
  });
});
