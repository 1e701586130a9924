import { eventually } from '../support/api';
import { serviceStarter } from '../support/replicas';
import { scratchFolder } from '../support/scratch-folders';
import { alterStore } from '../support/store-file';
import { DATABASES, storePlaces } from '../support/stores';
import { printFigures } from './figures';
import { WriteLoad } from './write-load';

const KILLS = 50;
const start = serviceStarter();
const places = storePlaces({ settings: { fsync: 'on' } });
const folder = scratchFolder(['a.txt']);

async function untilMoreAnswers(load: WriteLoad, count: number) {
  const target = load.answered.length + count;
  await eventually(() => load.answered.length >= target);
}

it.each(DATABASES)(`loses no answered write or audit event in ${KILLS} kill -9 on %s`, async (kind) => {
  const api = await start({ ...(await places.create(kind)).env, CONNECTOR_FILESYSTEM_ROOTS: folder });
  const load = new WriteLoad([api], folder, 16);
  try {
    for (let kill = 0; kill < KILLS; kill++) {
      await untilMoreAnswers(load, 50 + ((kill * 37) % 200));
      await api.service.restart({}, 'SIGKILL');
    }
    await untilMoreAnswers(load, 50);
  } finally {
    await load.stop();
  }
  const losses = await load.losses(api);
  printFigures(`kill -9 on ${kind}`, { kills: KILLS, answered: load.answered.length, losses: losses.length });
  expect([losses, Object.keys(load.failures)]).toEqual([[], ['no answer']]);
});

it('would notice a loss', async () => {
  const api = await start({ CONNECTOR_FILESYSTEM_ROOTS: folder });
  const load = new WriteLoad([api], folder, 4);
  await untilMoreAnswers(load, 200).finally(() => load.stop());
  await api.service.kill();
  alterStore(
    api.service,
    `DELETE FROM audit_events WHERE sequence = (SELECT min(sequence) FROM audit_events WHERE action = 'blob.sign');
     DELETE FROM connections WHERE id = (SELECT min(id) FROM connections);
     UPDATE connections SET version = 3, name = 'v3' WHERE id = (SELECT min(id) FROM connections)`,
  );
  await api.service.restart();
  expect((await load.losses(api)).join()).toMatch(/^(?=.*no single event)(?=.*is lost)(?=.*lost an edit)/);
});
