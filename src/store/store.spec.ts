import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { sql } from 'kysely';
import { Settings } from '../config/settings';
import { CallsRepository } from './calls.repository';
import { ConnectionsRepository } from './connections.repository';
import { Keyring } from './keyring';
import { migrations } from './migrations';
import { Store } from './store';

const keyring = new Keyring([randomBytes(32)]);
const time = '2026-01-01T00:00:00.000Z';
const fields = (id) => ({
  id,
  type: 'any',
  name: 'Study',
  version: 1,
  configurationVersion: 1,
  configuration: {},
  createdAt: time,
  createdBy: 'a',
  updatedAt: time,
  updatedBy: 'a',
});

let folder;
let path;
let store;
let connections;
beforeEach(async () => {
  folder = mkdtempSync(join(tmpdir(), 'connector-store-'));
  path = join(folder, 'store.db');
  store = await Store.open(path, keyring);
  connections = new ConnectionsRepository(store, keyring);
  await connections.insert(fields('one'), { '/password': 'first' });
});
afterEach(async () => {
  await store.close();
  rmSync(folder, { recursive: true });
});

it('commits durably', async () => {
  const { rows } = await sql`SELECT * FROM pragma_synchronous, pragma_journal_mode`.execute(store.db);
  expect(rows).toEqual([{ synchronous: 2, journal_mode: 'wal' }]);
});

it('runs a new migration once, keeps the data, and undoes one that fails', async () => {
  const addTable = (db) => db.schema.createTable('later').addColumn('id', 'text').execute();
  const fail = () => Promise.reject(new Error('disk full'));
  await expect(Store.open(path, keyring, [...migrations, addTable, fail])).rejects.toThrow('disk full');
  await (await Store.open(path, keyring)).close();

  for (let start = 0; start < 2; start++) await (await Store.open(path, keyring, [...migrations, addTable])).close();
  expect((await connections.find('one')).revealSecrets()).toEqual({ '/password': 'first' });
  await expect(Store.open(path, keyring)).rejects.toThrow('newer version');
});

it('names a file that is not a store', async () => {
  writeFileSync(join(folder, 'other.db'), 'id,name\n'.repeat(100));
  await expect(Store.open(join(folder, 'other.db'), keyring)).rejects.toThrow(/Cannot open the store .*not a database/);
});

it("does not decrypt secrets that were moved to another connection's row", async () => {
  await connections.insert(fields('two'), {});
  await sql`UPDATE connections SET secrets = (SELECT secrets FROM connections WHERE id = 'one')`.execute(store.db);
  expect((await connections.find('two')).revealSecrets).toThrow('do not decrypt');
});

it('writes only over the version that was read', async () => {
  const writes = ['a', 'b'].map((name) => connections.replace(1, { ...fields('one'), name, version: 2 }, {}));
  expect(await Promise.all(writes)).toEqual([true, false]);
  expect(await connections.delete('one', 1)).toBe(false);
});

it('keeps the last five calls when the log is pruned, and drops both with the connection', async () => {
  const calls = new CallsRepository(store, new Settings({}));
  const record = (id) => ({ connectionId: 'one', record: { id, timestamp: time, purpose: 'check', success: true } });
  await calls.append([1, 2, 3, 4, 5, 6, 7].map(record));
  await calls.deleteOlderThan(new Date(time));
  expect(await calls.list('one', {}, 10)).toHaveLength(7);
  await calls.deleteOlderThan(new Date('2026-01-02'));
  expect(await calls.list('one', {}, 10)).toEqual([]);
  expect((await calls.recent('one')).map(({ id }) => id)).toEqual([7, 6, 5, 4, 3]);

  await connections.delete('one');
  await calls.append([record(8)]);
  expect(await calls.recent('one')).toEqual([]);
});
