import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Libsql from 'libsql';
import { Api, eventually } from '../support/api';
import { scratchFolder } from '../support/scratch-folders';

const root = scratchFolder();
const env = { CONNECTOR_FILESYSTEM_ROOTS: root };

let api: Api;
let path;
const read = (client = api) => client.get(`${path}/table/samples/data`);
beforeEach(async () => {
  writeFileSync(join(root, 'samples.csv'), 'id,mrn\n1,MRN-1\n');
  api = await Api.start(env);
  path = await api.connect('filesystem', { path: root, tables: [{ name: 'samples', pattern: 'samples.csv' }] });
});
afterEach(() => api.service.stop());

it("answers all that needs no write during another process's lock, refuses the rest, and recovers", async () => {
  const other = new Libsql(join(api.service.dataDir, 'store.db'), { timeout: 5000 });
  other.exec('BEGIN IMMEDIATE');
  let isWaiting = true;
  const write = api.send('DELETE', path).finally(() => (isWaiting = false));
  for (let round = 0; round < 5; round++) {
    const answers = [api.get('/livez'), api.get(path), api.get('/audit'), api.as(undefined).get('/connections')];
    expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([200, 200, 200, 401]);
  }
  expect(isWaiting).toBe(true);
  expect((await write).code).toBe('store-unavailable');
  expect((await api.get('/readyz')).code).toBe('not-ready');

  other.exec(`UPDATE connections SET name = 'Renamed', version = 2; COMMIT`);
  other.close();
  await eventually(async () => (await api.get('/readyz')).status === 200);
  expect([(await api.get(path)).body.name, (await read()).status]).toEqual(['Renamed', 200]);
});

describe('the file cache', () => {
  const cache = () => join(api.service.dataDir, 'cache');
  const earlierFolder = () => join(cache(), 'old_host-1-0123abcd');

  it('loses at the start what a killed process left, also one of an earlier version', async () => {
    expect((await read()).status).toBe(200);
    await api.service.kill('SIGKILL');
    expect(readdirSync(cache())).toHaveLength(2);
    mkdirSync(join(earlierFolder(), '1'), { recursive: true });
    writeFileSync(join(cache(), 'notes.txt'), '');
    await api.service.restart();
    await eventually(() => readdirSync(cache()).length === 1);
    expect(readdirSync(cache())).toEqual(['notes.txt']);
    // Asking whether it is alone has not locked others out of the store.
    const other = new Libsql(join(api.service.dataDir, 'store.db'), { timeout: 5000 });
    other.exec('BEGIN IMMEDIATE; COMMIT');
    other.close();
  });

  it('keeps what a running process has, and what it may have if it is of an earlier version', async () => {
    expect((await read()).status).toBe(200);
    mkdirSync(earlierFolder());
    const before = readdirSync(cache(), { recursive: true });
    const second = await Api.start({ ...env, CONNECTOR_DATA_DIR: api.service.dataDir });
    try {
      await eventually(() => second.service.output().includes(earlierFolder()));
      expect((await read(second)).status).toBe(200);
    } finally {
      await second.service.stop();
    }
    expect([existsSync(earlierFolder()), readdirSync(cache(), { recursive: true })]).toEqual([true, before]);
  });
});
