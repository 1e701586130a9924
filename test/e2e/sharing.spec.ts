import { truncateSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { Api, eventually } from '../support/api';
import { scrape } from '../support/metrics';
import { startPostgres } from '../support/postgres-server';
import { removeScratchFolders, scratchFolder } from '../support/scratch-folders';
import { stalledReader } from '../support/stalled-reader';

const MB = 2 ** 20;
const ENDLESS = 'SELECT generate_series(1, 2000000000) AS n';
const root = scratchFolder();

let postgres;
let greedy: Api;
let modest: Api;
let database;
let files;
const readers = [];

beforeAll(async () => {
  writeFileSync(join(root, 't.csv'), 'n\n1\n2\n3\n');
  writeFileSync(join(root, 'large.bam'), '');
  truncateSync(join(root, 'large.bam'), 2 ** 31);
  postgres = await startPostgres();
  await postgres.sql(`
    CREATE TABLE wide AS SELECT g AS id, repeat('x', 2000) AS filler FROM generate_series(1, 10000) g;
    ALTER TABLE wide ADD PRIMARY KEY (id);
    CREATE TYPE named AS ("${'\u0001'.repeat(63)}" int)`);
});
afterAll(async () => {
  await postgres.stop();
  removeScratchFolders();
});

const used = async () => (await scrape(modest)).get('connector_memory_budget_used_bytes');
const connectFiles = () => greedy.connect('filesystem', { path: root, tables: [{ name: 't', pattern: 't.csv' }] });

function serviceWith(env) {
  beforeAll(async () => {
    greedy = await Api.start({ CONNECTOR_FILESYSTEM_ROOTS: root, CONNECTOR_SLOW_QUERY_SECONDS: '120', ...env });
    modest = greedy.as(await greedy.service.token('--subject', 'modest'));
  });
  beforeEach(async () => {
    [database, files] = [await greedy.connect('postgres', postgres.configuration), await connectFiles()];
  });
  // Whatever a test did, the budget gets every byte back.
  afterEach(async () => {
    for (const { socket } of readers.splice(0)) socket.destroy();
    for (const path of [database, files]) await greedy.send('DELETE', path);
    await eventually(async () => (await used()) === 0);
    greedy.transcript.length = 0;
  });
  afterAll(() => greedy.service.stop());
}

const search = (api, path, query, pageSize = 1) => api.post(`${path}/search?pageSize=${pageSize}`, { query });
const largePage = () => `${greedy.service.url}${database}/table/public.wide/data?pageSize=10000`;
const downloadUrl = async (api) =>
  (await api.post(`${files}/blobs/access/https`, { id: 'large.bam' })).body.accessUrls[0].url;
function stall(url, token?, times?) {
  readers.push(stalledReader(url, token, times));
  return readers.at(-1);
}
const brokenAnswers = async () =>
  [...(await scrape(modest))].reduce((sum, [name, count]) => sum + (name.includes('broken') ? count : 0), 0);

describe('with a budget of 96 MB', () => {
  serviceWith({ CONNECTOR_MEMORY_BUDGET_MB: '96', CONNECTOR_QUEUE_TIMEOUT_SECONDS: '2' });

  it('counts pages that nobody reads, and cuts their readers off when others need the room', async () => {
    // Two pages leave no room for a third.
    for (const pages of [1, 2]) {
      expect(await stall(largePage(), greedy.token).status).toBe(200);
      expect(await used()).toBeGreaterThan(pages * 16 * MB);
    }
    const statuses = await Promise.all(Array.from({ length: 12 }, () => stall(largePage(), greedy.token).status));
    expect(statuses.filter((status) => ![200, 429].includes(status))).toEqual([]);
    expect(await used()).toBeLessThanOrEqual(56 * MB);

    expect(await modest.rows(modest.get(largePage()))).toHaveLength(10_000);
    await eventually(async () => (await brokenAnswers()) > 0);
  });

  it('serves a row that needs more than the budget, when it is alone', async () => {
    const { body } = await search(greedy, database, "SELECT repeat('x', 40000000) AS v");
    expect(body.data[0].v).toHaveLength(40_000_000);
  });

  it('runs pipelined requests one at a time', async () => {
    await stall(largePage(), greedy.token, 50).status;
    expect((await modest.get(`${database}/tables`)).status).toBe(200);
    expect((await modest.get(`${database}/logs?purpose=read-table`)).body).toHaveLength(1);
    expect(await stall(largePage(), greedy.token, 500).rest()).toBeLessThan(16 * MB);
  });

  it('counts bodies that are sent slowly, and still takes those of others', async () => {
    const head = `POST ${database}/search HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer ${greedy.token}\r\nContent-Type: application/json\r\nContent-Length: ${MB}\r\n\r\n{`;
    for (let count = 0; count < 20; count++) {
      const socket = connect(Number(new URL(greedy.service.url).port), '127.0.0.1').on('error', () => undefined);
      socket.write(head);
      readers.push({ socket });
    }
    await eventually(async () => (await used()) >= 32 * MB);
    expect((await search(modest, database, `SELECT 1 AS n /* ${'x'.repeat(200_000)} */`)).body.data).toEqual([
      { n: 1 },
    ]);
    expect(await used()).toBeLessThanOrEqual(56 * MB);
  });
});

describe('with the default limits', () => {
  serviceWith({});

  it.each([
    ['control characters', 'SELECT repeat(chr(1), 60000000)'],
    ['several values together', 'SELECT repeat(chr(1), 6000000) AS a, repeat(chr(2), 6000000) AS b'],
    ['the names of fields', 'SELECT array_fill(ROW(NULL)::named, ARRAY[200000])'],
  ])('refuses a row whose JSON passes the limit through %s', async (_, query) => {
    expect(await search(greedy, database, query)).toMatchObject({ status: 422, code: 'value-too-large' });
  });

  it('counts the parsed form of a long query', async () => {
    const answer = search(greedy, database, `SELECT 1 IN (${'0,'.repeat(50_000)}1) AS found FROM pg_sleep(2)`);
    await eventually(async () => (await used()) > 16 * MB);
    expect((await answer).body.data).toEqual([{ found: true }]);
  });

  it('counts the bytes of a row from a file table, not its characters', async () => {
    expect((await search(greedy, files, "SELECT repeat('語', 23000000)")).code).toBe('value-too-large');
  });

  it("closes a caller's own longest-idle query for the eleventh, and another's only if it holds more", async () => {
    const other = await search(modest, database, ENDLESS);
    const own = [];
    for (let count = 0; count < 11; count++) own.push(await search(greedy, database, ENDLESS));
    expect(own.map(({ status }) => status)).toEqual(Array(11).fill(200));
    const later = await search(modest, database, ENDLESS);

    const statuses = (api, answers) => Promise.all(answers.map(async ({ next }) => (await api.get(next)).status));
    expect(await statuses(modest, [other, later])).toEqual([200, 200]);
    expect(await statuses(greedy, own)).toEqual([410, 410, 410, ...Array(8).fill(200)]);
  });
});

describe('with one open query', () => {
  serviceWith({ CONNECTOR_MAX_OPEN_QUERIES: '1', CONNECTOR_QUEUE_TIMEOUT_SECONDS: '3' });

  it('counts a page once while it is sent, and keeps its query from its own caller meanwhile', async () => {
    const { next } = await search(greedy, database, 'SELECT * FROM wide');
    const url = next.replace('pageSize=1', 'pageSize=10000');
    expect(await stall(url, greedy.token).status).toBe(200);
    expect(Math.round((await used()) / MB)).toBe(16);
    expect((await search(greedy, database, ENDLESS)).status).toBe(429);

    expect((await greedy.send('DELETE', url)).status).toBe(204);
    expect(Math.round((await used()) / MB)).toBe(16);
  });
});

describe('with two engines and two downloads', () => {
  serviceWith({ CONNECTOR_ENGINE_MAX_PROCESSES: '2', CONNECTOR_MAX_DOWNLOADS: '2' });

  it('frees the engine of a small result at once, and still serves its pages', async () => {
    const firstPages = [];
    for (let count = 0; count < 6; count++) firstPages.push(await search(greedy, files, 'SELECT n FROM t ORDER BY n'));
    for (const first of firstPages) expect(await greedy.rows(first)).toEqual([{ n: 1 }, { n: 2 }, { n: 3 }]);
  });

  it.each([20_000, 24_000, 60_000])(
    'gives each of %i rows once, around the size that frees an engine',
    async (count) => {
      const rows = await greedy.rows(search(greedy, files, `SELECT range::int AS n FROM range(${count})`, 2500));
      expect(rows.map(({ n }) => n)).toEqual(Array.from({ length: count }, (_, n) => n));
    },
  );

  it('takes an engine from an idle search for a read on another connection', async () => {
    const large = () => search(greedy, files, 'SELECT * FROM range(1000000000)');
    const [first, second] = [await large(), await large()];
    expect(await modest.rows(modest.get(`${await connectFiles()}/table/t/data`))).toHaveLength(3);
    expect([(await greedy.get(first.next)).status, (await greedy.get(second.next)).status]).toEqual([410, 200]);
  });

  it("ends a stalled download for another caller's", async () => {
    const url = await downloadUrl(greedy);
    expect(await Promise.all([stall(url).status, stall(url).status])).toEqual([200, 200]);
    expect(await stall(await downloadUrl(modest)).status).toBe(200);
    expect(await brokenAnswers()).toBe(1);
  });
});

describe('with readers that may be idle for a second', () => {
  serviceWith({ CONNECTOR_QUERY_IDLE_SECONDS: '1' });

  it('cuts off the idle reader of a page and of a download', async () => {
    const [page, download] = [stall(largePage(), greedy.token), stall(await downloadUrl(greedy))];
    await eventually(async () => (await brokenAnswers()) === 2);
    expect(await page.rest()).toBeLessThan(16 * MB);
    expect(await download.rest()).toBeLessThan(2 ** 31);
    await eventually(async () => (await greedy.get(`${files}/logs?purpose=read-blob`)).body[0]?.status === 499);
  });

  it('does not take a caller who waits for the backend for an idle one', async () => {
    expect((await search(greedy, database, 'SELECT 1 AS n FROM pg_sleep(2.5)')).body.data).toEqual([{ n: 1 }]);
  });
});
