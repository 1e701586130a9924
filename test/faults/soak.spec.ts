import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { mapConcurrently } from 'datalake-connector/driver-sdk';
import { patientCall } from 'datalake-connector/driver-testkit';
import { Api, eventually } from '../support/api';
import { FILES, SAMPLE_COUNT, startBackends } from '../support/backends';
import { scrape } from '../support/metrics';
import { alterStore } from '../support/store-file';
import { printFigures } from './figures';

const STORED = 10_000;
const IN_USE = 500;
const MAX_OPEN_SOURCES = 1000;
const MINUTES = Number(process.env.SOAK_MINUTES ?? 10);
const VISITS_A_SECOND = 10;
/** The connections in use move on through the stored ones, so sources are opened and dropped all the time. */
const NEWCOMERS_A_SECOND = 2;
const EVER_USED = Math.min(STORED - 1, MAX_OPEN_SOURCES + MINUTES * 60 * NEWCOMERS_A_SECOND);

let api: Api;
let backends;
let requests = 0;

beforeAll(async () => {
  backends = await startBackends();
  api = await Api.start({ ...backends.settings, CONNECTOR_LOG_LEVEL: 'warn' });
});
afterAll(() => Promise.all([api.service.stop(), backends.stop()]));

/** Those that are never used need only be there, so they are copies of one that has no secret. */
function storeCopies(count) {
  alterStore(
    api.service,
    `CREATE TEMP TABLE copies AS WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers LIMIT ${count})
       SELECT one.* FROM numbers, (SELECT * FROM connections WHERE type = 'https' LIMIT 1) one;
     UPDATE copies SET id = printf('00000000-0000-4000-8000-%012d', rowid);
     INSERT INTO connections SELECT * FROM copies`,
  );
}

async function ok(asking) {
  const answer = await asking;
  requests++;
  if (answer.status >= 300) throw new Error(answer.text);
  return answer;
}

const search = (path, pageSize) =>
  ok(api.post(`${path}/search?pageSize=${pageSize}`, { query: 'SELECT * FROM samples' }));

const ON_ANY = [
  async ({ path }) => expect((await ok(api.get(`${path}/health`))).body.status).toBe('UP'),
  ({ path }) => ok(api.patch(path, [{ op: 'add', path: '/name', value: `Study ${requests}` }])),
];
const ON_TABLES = [
  async ({ path }) => expect((await ok(api.get(`${path}/tables`))).body.tables).toHaveLength(1),
  async ({ path }) => expect(await api.rows(search(path, 200))).toHaveLength(SAMPLE_COUNT),
  async ({ path }) => ok(api.send('DELETE', (await search(path, 10)).next)),
  async ({ path, backend }) => {
    const { text } = await ok(api.get(`${path}/table/${backend.table}/data`, { accept: 'application/x-ndjson' }));
    expect(text.trim().split('\n')).toHaveLength(SAMPLE_COUNT);
  },
];
const list = async ({ path, backend }) => {
  const blobs = (await api.pages(api.get(`${path}/blobs`))).flatMap(({ blobList }) => blobList);
  expect(blobs.map(({ id }) => id)).toContain(backend.blobId());
};
const download = async ({ path, backend }) => {
  const { body } = await ok(api.post(`${path}/blobs/access/https`, { id: backend.blobId() }));
  expect(await (await fetch(body.accessUrls[0].url)).text()).toBe(FILES['run/0.csv']);
};
const ON_BLOBS = [list, download, list, download];

function visit(connection, turn) {
  const actions = [...(connection.backend.blobId ? ON_BLOBS : ON_TABLES), ...ON_ANY];
  return actions[turn % actions.length](connection);
}

async function measure() {
  const folder = `/proc/${api.service.pid}`;
  const leadsToSocket = (name) => {
    try {
      return readlinkSync(`${folder}/fd/${name}`).startsWith('socket:');
    } catch {
      return false;
    }
  };
  const descriptors = readdirSync(`${folder}/fd`);
  const metrics = await scrape(api);
  api.transcript.length = 0;
  return {
    descriptors: descriptors.length,
    sockets: descriptors.filter(leadsToSocket).length,
    residentMb: Math.round(Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`${folder}/status`, 'utf8'))[1]) / 1024),
    heapMb: Math.round(metrics.get('nodejs_heap_size_used_bytes') / 2 ** 20),
    engines: readFileSync(`${folder}/task/${api.service.pid}/children`, 'utf8').match(/\d+/g)?.length ?? 0,
    sources: metrics.get('connector_open_sources'),
  };
}

/** The heap's low point shows what is kept; all above it is garbage that has yet to be collected. */
function summary(samples) {
  const sorted = (name) => samples.map((sample) => sample[name]).sort((a, b) => a - b);
  const median = (name) => sorted(name)[samples.length >> 1];
  const [sockets, descriptors, residentMb] = ['sockets', 'descriptors', 'residentMb'].map(median);
  return { sockets, descriptors, residentMb, leastHeapMb: sorted('heapMb')[0] };
}

it(
  'keeps sockets and memory flat, with 10,000 connections stored and 500 in use',
  async () => {
    const kinds = Array.from({ length: EVER_USED }, (_, index) =>
      index % 50 === 0 ? backends.fileTables : backends.all[index % backends.all.length],
    );
    const stored = await mapConcurrently(kinds, 16, patientCall, async (backend) => {
      const connection = { type: backend.type, configuration: backend.configuration() };
      return { backend, path: `/connections/${await api.service.register(api.token, connection)}` };
    });
    storeCopies(STORED - EVER_USED);
    const atRest = await measure();
    expect((await ok(api.get('/connections'))).body).toHaveLength(STORED);
    // The pool starts full, as it is in a service that has run for long.
    await mapConcurrently(stored.slice(0, MAX_OPEN_SOURCES), 4, patientCall, (connection) => visit(connection, 0));

    printFigures('soak, warm', await measure());

    const samples = [];
    const failures = [];
    const running = new Set();
    const startedAt = performance.now();
    let count = 0;
    for (; performance.now() - startedAt < MINUTES * 60_000; count++) {
      await sleep(startedAt + (count * 1000) / VISITS_A_SECOND - performance.now());
      if (running.size >= 32) await Promise.race(running);
      const first = MAX_OPEN_SOURCES - IN_USE + Math.floor((count * NEWCOMERS_A_SECOND) / VISITS_A_SECOND);
      const connection = stored[(first + ((count * 7) % IN_USE)) % EVER_USED];
      const visiting = visit(connection, Math.floor(count / 11))
        .catch((error) => failures.push(`${connection.backend.type}: ${error.message}`))
        .finally(() => running.delete(visiting));
      running.add(visiting);
      if (count % (2 * VISITS_A_SECOND) === 0) samples.push(await measure());
    }
    await Promise.all(running);
    const seconds = Math.round((performance.now() - startedAt) / 1000);

    const fifths = [0, 1, 2, 3, 4].map((n) =>
      summary(samples.slice((n * samples.length) / 5, ((n + 1) * samples.length) / 5)),
    );
    const most = Object.fromEntries(
      Object.keys(atRest).map((name) => [name, Math.max(...samples.map((sample) => sample[name]))]),
    );
    printFigures('soak', { seconds, visits: count, failures: failures.length, atRest, fifths, most });
    expect(failures.slice(0, 5)).toEqual([]);
    expect(most.sources).toBe(MAX_OPEN_SOURCES);
    expect(most.sockets).toBeLessThan(2 * MAX_OPEN_SOURCES);
    expect(most.residentMb).toBeLessThan(1024);
    // The first fifth warms up.
    for (const [name, early] of Object.entries(fifths[1])) {
      expect([name, fifths[4][name] / early < 1.15]).toEqual([name, true]);
    }

    // Idle sockets close after 30 seconds.
    await sleep(30_000);
    await eventually(async () => (await measure()).sockets < atRest.sockets + 40);
    printFigures('soak, once idle', await measure());
  },
  (MINUTES + 20) * 60_000,
);
