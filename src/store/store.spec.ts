import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { sql } from 'kysely';
import { Settings } from '../config/settings';
import { CallsRepository } from './calls.repository';
import { ChangesRepository } from './changes.repository';
import { ConnectionsRepository } from './connections.repository';
import { GroupCommit } from './group-commit';
import { Keyring } from './keyring';
import { migrations } from './migrations';
import { ScanLedger } from './scan-ledger';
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
  monitor: null,
  createdAt: time,
  createdBy: 'a',
  updatedAt: time,
  updatedBy: 'a',
});
const event = { timestamp: time, action: 'connection.update', principal: 'a', connectionId: 'one' };
const { signal } = new AbortController();

let folder;
let path;
let store;
let connections;
beforeEach(async () => {
  folder = mkdtempSync(join(tmpdir(), 'connector-store-'));
  path = join(folder, 'store.db');
  store = await Store.open(path, keyring);
  connections = new ConnectionsRepository(store, keyring);
  await connections.insert(fields('one'), { '/password': 'first' }, event);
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
  await connections.insert(fields('two'), {}, event);
  await sql`UPDATE connections SET secrets = (SELECT secrets FROM connections WHERE id = 'one')`.execute(store.db);
  expect((await connections.find('two')).revealSecrets).toThrow('do not decrypt');
});

it("sees another process's edit and deletion at once", async () => {
  const other = new ConnectionsRepository(store, keyring);
  await connections.find('one');
  await other.replace(1, { ...fields('one'), name: 'Edited', version: 2 }, {}, event);
  expect((await connections.find('one')).name).toBe('Edited');
  await other.delete('one', 2, event);
  expect(await connections.find('one')).toBeUndefined();
});

it('writes only over the version that was read', async () => {
  const writes = ['a', 'b'].map((name) => connections.replace(1, { ...fields('one'), name, version: 2 }, {}, event));
  expect(await Promise.all(writes)).toEqual([true, false]);
  expect(await connections.delete('one', 1, event)).toBe(false);
});

it('keeps the last five calls when the log is pruned, and drops both with the connection', async () => {
  const calls = new CallsRepository(store, new GroupCommit(store), new Settings({}));
  const append = (id) => calls.append('one', { id, timestamp: time, purpose: 'check', success: true });
  await Promise.all([1, 2, 3, 4, 5, 6, 7].map(append));
  await calls.deleteOlderThan(new Date(time), signal);
  expect(await calls.list('one', {}, 10)).toHaveLength(7);
  await calls.deleteOlderThan(new Date('2026-01-02'), signal);
  expect(await calls.list('one', {}, 10)).toEqual([]);
  expect((await calls.recent('one')).map(({ id }) => id)).toEqual([7, 6, 5, 4, 3]);

  await connections.delete('one', 1, event);
  await append(8);
  expect(await calls.recent('one')).toEqual([]);
});

it('upgrades a store of the first format, and keeps its connections', async () => {
  const old = await Store.open(join(folder, 'old.db'), keyring, migrations.slice(0, 1));
  const { monitor_seconds, scan_due_at, ...row } = await store.db
    .selectFrom('connections')
    .selectAll()
    .executeTakeFirst();
  await old.db.insertInto('connections').values(row).execute();
  await old.close();

  const upgraded = await Store.open(join(folder, 'old.db'), keyring);
  const connection = await new ConnectionsRepository(upgraded, keyring).find('one');
  await upgraded.close();
  expect([connection, connection.revealSecrets()]).toMatchObject([fields('one'), { '/password': 'first' }]);
});

it('commits writes that arrive together as one, and goes on after a group that fails', async () => {
  const commits = new GroupCommit(store);
  const transactions = [];
  const note = async (db) => void transactions.push(db);
  await Promise.all([commits.add(note), commits.add(note)]);
  await expect(commits.add(() => Promise.reject(new Error('disk full')))).rejects.toThrow('disk full');
  await commits.add(note);
  expect([transactions.length, new Set(transactions).size]).toEqual([3, 2]);
});

it("sweeps a deleted connection's feed in batches, takes an interrupted sweep up again, and leaves other feeds alone", async () => {
  const items = Array.from({ length: 2500 }, (_, index) => ({ name: `blob-${index}`, fingerprint: '1' }));
  for (const connection of [await connections.find('one'), await connections.insert(fields('two'), {}, event)]) {
    await (await ScanLedger.begin(store, connection, () => [])).see('blob', items);
  }
  const counts = async () =>
    (await sql`SELECT connection_id AS id, count(*) AS n FROM seen_items GROUP BY 1`.execute(store.db)).rows;
  await connections.delete('one', 1, event);

  const stopping = new AbortController();
  setImmediate(() => stopping.abort());
  await new ChangesRepository(store).sweep(stopping.signal);
  expect(await counts()).toEqual([
    { id: 'one', n: 1500 },
    { id: 'two', n: 2500 },
  ]);
  await new ChangesRepository(store).sweep(signal);
  expect(await counts()).toEqual([{ id: 'two', n: 2500 }]);
});
