import { json } from 'node:stream/consumers';
import { type Api, eventually } from '../support/api';
import { serve } from '../support/loopback-http';
import { onAnyReplica, serviceStarter, setField } from '../support/replicas';
import { scratchFolder } from '../support/scratch-folders';
import { storePlaces } from '../support/stores';
import { printFigures } from './figures';
import { WriteLoad } from './write-load';

const WRITERS = 200;
const ROWS = 1_000_000;
const start = serviceStarter();
const places = storePlaces({ settings: { fsync: 'on' } });
const folder = scratchFolder(['a.txt']);
const numbers = (length) => Array.from({ length }, (_, index) => index + 1);

async function replicas(count, settings = {}): Promise<Api[]> {
  const env = { ...(await places.create('postgres')).env, CONNECTOR_FILESYSTEM_ROOTS: folder, ...settings };
  return Promise.all(numbers(count).map(() => start(env)));
}

/** Calls `look` over and over while `work` runs, and once more after it. */
async function watching(work: Promise<unknown>, look: () => Promise<void>) {
  let isOver = false;
  const over = work.finally(() => (isOver = true));
  const watch = async () => {
    while (!isOver) await look();
  };
  await Promise.all([over, watch()]);
  await look();
}

it('starts eight replicas at once on an empty database', async () => {
  const apis = await replicas(8);
  const paths = await Promise.all(apis.map((api) => api.connect('scripted', { names: [] })));
  for (const api of apis) expect((await api.get('/connections')).body).toHaveLength(paths.length);
});

it(`loses no update of ${WRITERS} writers who race for one connection, and its feed misses none`, async () => {
  const delivered = [];
  const receiver = await serve(async (request, response) => {
    delivered.push((await json(request)).data.position);
    response.end();
  });
  const apis = await replicas(2, { CONNECTOR_CHANGE_FEED_URL: receiver.url });
  const path = await apis[0].connect('scripted', { names: [] });
  await apis[0].post(`${path}/scan`);

  const versions = [];
  let conflicts = 0;
  const addOwnName = async (writer) => {
    for (let attempt = writer; ; attempt++, conflicts++) {
      const { body } = await apis[attempt % 2].get(path);
      const json = setField('/configuration/names', [...body.configuration.names, String(writer)]);
      const answer = await apis[writer % 2].send('PATCH', path, { json, headers: { 'if-match': body.version } });
      if (answer.status === 204) return versions.push(Number(JSON.parse(answer.headers.get('etag'))));
      if (answer.code !== 'version-conflict') throw new Error(answer.text);
    }
  };
  const feed = [];
  await watching(Promise.all(numbers(WRITERS).map(addOwnName)), async () => {
    await Promise.all(apis.map((api) => api.post(`${path}/scan`)));
    feed.push(...(await apis[feed.length % 2].get(`${path}/changes?after=${feed.length}`)).body.changes);
  });
  await eventually(() => delivered.length >= WRITERS).finally(() => receiver.stop());

  printFigures('racing for one connection', { writers: WRITERS, applied: versions.length, conflicts });
  const sorted = (list) => list.map(Number).sort((a, b) => a - b);
  expect(sorted((await apis[1].get(path)).body.configuration.names)).toEqual(numbers(WRITERS));
  expect(sorted(versions)).toEqual(numbers(WRITERS + 1).slice(1));
  expect(sorted(feed.map(({ subject }) => subject))).toEqual(numbers(WRITERS));
  expect(delivered).toEqual(numbers(WRITERS));
});

it(`refuses none of ${WRITERS} writers of many connections, and a collector of audit events misses none`, async () => {
  const apis = await replicas(2);
  const startedAt = performance.now();
  const load = new WriteLoad(apis, folder, WRITERS);
  const run = async () => {
    for (const step of numbers(40)) await eventually(() => load.answered.length >= step * 250);
  };
  const collected = new Set();
  let since = new Date(0).toISOString();
  await watching(
    run().finally(() => load.stop()),
    async () => {
      const api = apis[collected.size % 2];
      const events = (await api.pages(api.get(`/audit?pageSize=100&since=${since}`))).flatMap((page) => page.events);
      for (const { requestId } of events) collected.add(requestId);
      since = events[0]?.timestamp ?? since;
    },
  );

  const perSecond = Math.round((1000 * load.answered.length) / (performance.now() - startedAt));
  printFigures('racing on many connections', { writers: WRITERS, answered: load.answered.length, perSecond });
  const missed = load.answered.filter((id) => !collected.has(id));
  expect([load.failures, await load.losses(apis[0]), missed]).toEqual([{}, [], []]);
});

it('reports no change twice when a frozen replica wakes up after its scan was taken over', async () => {
  const listings = [];
  const gate = await serve((request, response) => {
    if (listings.push({ pid: Number(request.url.split('=')[1]), response }) !== 2) response.end();
  });
  const apis = await replicas(2, { CONNECTOR_REPLICA_TIMEOUT_SECONDS: '3' });
  const path = await apis[0].connect('scripted', { names: [], gate: gate.url });
  await apis[0].post(`${path}/scan`);
  await apis[0].patch(path, [
    ...setField('/configuration/names', ['a', 'b']),
    ...setField('/monitor', { intervalSeconds: 3600 }),
  ]);

  const { pid, response } = await eventually(() => listings[1]);
  const [frozen, heir] = apis[0].service.pid === pid ? apis : apis.toReversed();
  process.kill(pid, 'SIGSTOP');
  const frozenAt = performance.now();
  response.end();
  await eventually(async () => (await heir.get(`${path}/changes`)).body.lastScan.added).finally(() =>
    process.kill(pid, 'SIGCONT'),
  );
  printFigures('takeover of a scan', { timeoutMs: 3000, afterMs: Math.round(performance.now() - frozenAt) });

  const { body } = await frozen.post(`${path}/scan`).finally(() => gate.stop());
  expect(body).toMatchObject({ success: true, seen: 2, added: 0, removed: 0 });
  expect((await heir.get(`${path}/changes`)).body.changes).toMatchObject([{ subject: 'a' }, { subject: 'b' }]);
});

describe('an export during which a replica is killed', () => {
  beforeAll(() =>
    places.postgres().sql(`
      CREATE TABLE keyed AS SELECT g AS id, md5(g::text) AS hash FROM generate_series(1, ${ROWS}) g;
      ALTER TABLE keyed ADD PRIMARY KEY (id);
      CREATE VIEW keyless AS SELECT * FROM keyed`),
  );

  /** Asks the replicas in turn. It asks the other when one does not answer, and starts again after a 410. */
  async function exportKillingFirst(table) {
    const apis = await replicas(2);
    const first = `${await apis[0].connect('postgres', places.postgres().configuration)}/table/public.${table}/data?pageSize=10000`;
    const seen = new Uint8Array(ROWS + 1);
    const counts = { pages: 0, unanswered: 0, restarts: 0 };
    for (let next = first, turn = 0; next; turn++) {
      const asked = apis[turn % 2].get(next).catch((error) => {
        if (!['fetch failed', 'terminated'].includes(error.message)) throw error;
      });
      if (turn === 40) setTimeout(() => void apis[0].service.kill('SIGKILL'), 5);
      const answer = await asked;
      if (!answer) {
        counts.unanswered++;
      } else if (answer.status === 410) {
        counts.restarts++;
        seen.fill(0);
        next = first;
      } else {
        for (const { id } of answer.body.data) seen[id]++;
        counts.pages++;
        next = answer.next && onAnyReplica(answer.next);
      }
    }
    const outcome = { ...counts, rowsSeenOnce: seen.filter((times) => times === 1).length };
    printFigures(`export of the ${table} table`, outcome);
    return outcome;
  }

  it('goes on at the same page for a table with a key, with every row once', async () => {
    const outcome = await exportKillingFirst('keyed');
    expect(outcome).toMatchObject({ rowsSeenOnce: ROWS, restarts: 0 });
    expect(outcome.unanswered).toBeGreaterThan(0);
  });

  it('gives one 410 for an open query, never a short result, and is whole when run again', async () => {
    expect(await exportKillingFirst('keyless')).toMatchObject({ rowsSeenOnce: ROWS, restarts: 1 });
  });
});
