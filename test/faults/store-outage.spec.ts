import { startTcpProxy } from 'datalake-connector/driver-testkit';
import { eventually } from '../support/api';
import { serviceStarter } from '../support/replicas';
import { scratchFolder } from '../support/scratch-folders';
import { storePlaces } from '../support/stores';
import { printFigures } from './figures';
import { WriteLoad } from './write-load';

const ROUNDS = 5;
const start = serviceStarter();
// Left to itself, this server would lose its last commits in a crash.
const places = storePlaces({ settings: { fsync: 'on', synchronous_commit: 'off' } });
const folder = scratchFolder(['a.txt']);

let link;
beforeAll(async () => (link = await startTcpProxy(places.postgres().port)));
afterAll(() => link.stop());

async function hang(whileDown) {
  link.setMode('hang');
  await whileDown().finally(() => link.setMode('pass'));
}

it.each([
  ['restart', (whileDown) => places.postgres().restart('SIGINT', whileDown)],
  ['crash', (whileDown) => places.postgres().restart('SIGQUIT', whileDown)],
  ['hang', hang],
])('gives only 503 through a %s of the store, loses nothing, and recovers by itself', async (name, outage) => {
  const place = await places.create('postgres');
  const env = {
    ...place.env,
    CONNECTOR_DATABASE_URL: place.urlAt(link.port),
    CONNECTOR_DATABASE_TIMEOUT_SECONDS: '3',
    CONNECTOR_FILESYSTEM_ROOTS: folder,
  };
  const apis = await Promise.all([start(env), start(env)]);
  const statuses = (path) => Promise.all(apis.map(async (api) => (await api.get(path)).status));
  const load = new WriteLoad(apis, folder, 32);
  const recoveriesMs = [];
  try {
    for (let round = 0; round < ROUNDS; round++) {
      const target = load.answered.length + 500;
      await eventually(() => load.answered.length >= target);
      await outage(async () => {
        expect((await Promise.all([statuses('/readyz'), statuses('/livez')])).flat()).toEqual([503, 503, 200, 200]);
      });
      const backAt = performance.now();
      await eventually(async () => (await statuses('/readyz')).every((status) => status === 200));
      recoveriesMs.push(Math.round(performance.now() - backAt));
    }
  } finally {
    await load.stop();
  }

  const losses = await load.losses(apis[0]);
  const { answered, failures } = load;
  printFigures(`${name} of the store`, { answered: answered.length, failures, losses: losses.length, recoveriesMs });
  const { 'store-unavailable': refused, 'audit-unavailable': withheld, ...others } = failures;
  expect([losses, others, refused > 0]).toEqual([[], {}, true]);
  for (const { service } of apis) expect(service.output()).not.toMatch(/failed unexpectedly|st0re/);
});
