import { mapConcurrently } from 'datalake-connector/driver-sdk';
import { patientCall } from 'datalake-connector/driver-testkit';
import { Api, eventually } from '../support/api';
import { SAMPLE_COUNT, startBackends } from '../support/backends';
import { scrape } from '../support/metrics';
import { backendOf, ENGINES } from '../support/warehouses/engines';
import { CATALOG } from '../support/warehouses/lake';
import { startBadLink } from './bad-link';
import { printFigures } from './figures';
import { slowdown } from './slowdown';

/** The default for calls. */
const DEADLINE_SECONDS = 30;

let api: Api;
let backends;
let cases;
const links = [];
const warehouses = [];

async function startWarehouse([type, engine]) {
  const server = await engine.start();
  warehouses.push(server);
  await server.lake.run(`CREATE TABLE ${CATALOG}.study.samples AS SELECT 1::BIGINT AS id`);
  const configuration = (port) => backendOf(engine, server.configuration, port).configuration;
  return { type, port: server.port, configuration, table: 'study.samples' };
}

beforeAll(async () => {
  backends = await startBackends();
  api = await Api.start({
    ...backends.settings,
    CONNECTOR_CALL_TIMEOUT_SECONDS: String(DEADLINE_SECONDS),
    CONNECTOR_QUERY_TIMEOUT_SECONDS: String(DEADLINE_SECONDS),
  });
  const all = [...backends.all, backends.httpApi, ...(await Promise.all(Object.entries(ENGINES).map(startWarehouse)))];
  cases = [
    ...all.filter(({ port }) => port).map((backend) => [backend.type, backend]),
    ['file tables on s3', ofType('s3'), { tables: [{ name: 'runs', pattern: 'run/*.csv' }] }],
  ];
  // Each driver loads its SDK at first use, which would eat into the others' deadlines.
  for (const [, backend, more] of cases) {
    const { ask } = await behindLink(backend, more);
    const { status, text } = await patiently(ask);
    if (status !== 200) throw new Error(`${backend.type}: ${text}`);
  }
});
afterAll(async () => {
  await Promise.all([api.service.stop(), ...[...links, ...warehouses].map((server) => server.stop())]);
  await backends.stop();
});

async function behindLink(backend, more = {}) {
  const link = await startBadLink(backend.port);
  links.push(link);
  const path = await api.connect(backend.type, { ...backend.configuration(link.port), ...more });
  const table = backend.table ?? more.tables?.[0].name;
  const ask = () =>
    table
      ? api.get(`${path}/table/${table}/data`)
      : api.post(`${path}/blobs/access/https`, { id: backend.blobId(link.port) });
  return { link, path, ask };
}

/** A file table answers 429 while it is being read, and a busy machine can miss a deadline. */
async function patiently(ask) {
  for (let attempt = 1; ; attempt++) {
    const answer = await ask();
    if (![429, 504].includes(answer.status) || attempt === 5) return answer;
  }
}
const ofType = (type) => backends.all.find((backend) => backend.type === type);

describe.each([
  ['hangs', 'backend-timeout'],
  ['trickles', 'backend-timeout'],
  ['resets', 'backend-unreachable'],
])('a backend that %s', (fault, code) => {
  it(`gives ${code} on every driver, and works again afterwards`, async () => {
    const seconds = {};
    const trials = cases.flatMap((one) => [
      ['new', ...one],
      ['open', ...one],
    ]);
    // Retries after a reset take work, and twenty at once could outlast the deadline.
    const atOnce = fault === 'resets' ? 6 : trials.length;
    const outcomes = await mapConcurrently(trials, atOnce, patientCall, async ([state, name, backend, more]) => {
      const { link, path, ask } = await behindLink(backend, more);
      if (state === 'open') await eventually(async () => (await api.post(`${path}/check`)).body.success);
      link.spoil(fault, state === 'open' ? 20 : 0);
      const startedAt = performance.now();
      const failed = await ask();
      seconds[`${name}, ${state}`] = Math.round((performance.now() - startedAt) / 100) / 10;
      const [lastCall] = (await api.get(`${path}/health`)).body.recentCallList;
      link.mend();
      return {
        name,
        state,
        code: failed.code,
        isLoggedAsSuccess: lastCall.success,
        next: (await patiently(ask)).status,
      };
    });
    printFigures(`a backend that ${fault}, seconds to the error`, seconds);
    expect(outcomes).toEqual(
      outcomes.map(({ name, state }) => ({ name, state, code, isLoggedAsSuccess: false, next: 200 })),
    );
  });

  it('breaks a stream that it has begun, so that a part cannot pass for the whole', async () => {
    const { link, path } = await behindLink(ofType('postgres'));
    const stream = () =>
      fetch(`${api.service.url}${path}/search`, {
        method: 'POST',
        headers: {
          authorization: `Bearer ${api.token}`,
          'content-type': 'application/json',
          accept: 'application/x-ndjson',
        },
        body: JSON.stringify({ query: 'SELECT a.id, rpad(b.name, 400) AS name FROM samples a, samples b' }),
      });
    // Far more than the buffers on the way hold, so most is yet to be fetched.
    const broken = await stream();
    expect(broken.status).toBe(200);
    link.spoil(fault, 1000);
    await expect(broken.text()).rejects.toThrow('terminated');
    link.mend();
    expect((await (await stream()).text()).trim().split('\n')).toHaveLength(SAMPLE_COUNT ** 2);
  });
});

it.each(['postgres', 's3'])('does not slow a %s connection while 100 requests are stuck on another', async (type) => {
  const [stuck, sound] = [await behindLink(ofType(type)), await behindLink(ofType(type))];
  const ratio = await slowdown(sound.ask, async (measure) => {
    stuck.link.spoil('hangs');
    const waiting = Array.from({ length: 100 }, stuck.ask);
    await eventually(async () => (await scrape(api)).get('connector_running_calls') > 50);
    const ms = await measure();
    stuck.link.mend();
    const statuses = (await Promise.all(waiting)).map(({ status }) => status);
    expect([200, 429, 504]).toEqual(expect.arrayContaining(statuses));
    return ms;
  });
  printFigures(`beside a stuck ${type} connection`, { ratio });
  expect(ratio).toBeLessThan(2);
});

it('is left with no running call, and has logged no error', async () => {
  expect((await scrape(api)).get('connector_running_calls')).toBe(0);
  expect(api.service.output()).not.toContain('"level":"error"');
});
