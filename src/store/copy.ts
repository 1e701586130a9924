import { StartupError } from '../config/startup-error';
import { copyTables, countRows, inSnapshot, lastingTables, type Progress, type Table } from './copy-tables';
import type { Db, Database } from './database';
import { formatVersion, migrate, requireKeys, requireStore } from './format';
import type { Keyring } from './keyring';
import { migrations } from './migrations';
import { runningReplicas } from './replica-keys';
import type { SqliteDatabase } from './sqlite';
import { MAIN_LANE } from './store';

/** A store that was only started has rows in these. */
const SEEDED = ['store_meta', 'counters'];

async function requireUnused(target: Database, db: Db, version: number, tables: readonly Table[]): Promise<void> {
  const refuse = (reason: string): never => {
    throw new StartupError(`${target.name} ${reason} Nothing was changed.`);
  };
  const present = await formatVersion(target, db);
  if (present === 0) return;
  if (present !== version) refuse('already holds a store. Copy into an empty database.');
  for (const { name } of tables) {
    if (!SEEDED.includes(name) && (await countRows(db, name)) > 0)
      refuse('already holds a store with data. Copy into an empty database.');
  }
  const [running] = await runningReplicas(target, db);
  if (running) refuse(`is in use by the replica ${running.name}. Stop it first.`);
}

/**
 * Copies a SQLite store into an empty database in one transaction, so an interrupted copy leaves nothing. The format
 * stays as it is, for the next start to bring up to date. Gives the number of rows.
 */
export async function copyStore(source: SqliteDatabase, target: Database, keyring: Keyring, progress: Progress) {
  if (!(await source.takeForItself())) {
    throw new StartupError(`${source.name} is in use. Stop the service first, or its later writes would be left out.`);
  }
  return inSnapshot(source, async (from) => {
    const version = await requireStore(source, from);
    await requireKeys(from, keyring);
    const tables = await lastingTables(from);
    await target.prepare();
    const copy = async (to: Db): Promise<number> => {
      await requireUnused(target, to, version, tables);
      await migrate(target, to, migrations.slice(0, version));
      return copyTables(tables, from, to, progress);
    };
    return target.patiently(() => target.write(MAIN_LANE, copy));
  });
}
