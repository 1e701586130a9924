import { StartupError } from '../config/startup-error';
import type { Db, Database } from './database';
import type { Keyring } from './keyring';
import { type Migration, migrations } from './migrations';
import type { Schema } from './schema';

type MetaName = Schema['store_meta']['name'];

export async function getMeta(db: Db, name: MetaName): Promise<string | undefined> {
  return (await db.selectFrom('store_meta').select('value').where('name', '=', name).executeTakeFirst())?.value;
}

export async function setMeta(db: Db, name: MetaName, value: string): Promise<void> {
  await db
    .insertInto('store_meta')
    .values({ name, value })
    .onConflict((conflict) => conflict.column('name').doUpdateSet({ value }))
    .execute();
}

/** 0 for an empty database. Refuses a format that is newer than `known`. */
export async function formatVersion(database: Database, db: Db, known = migrations.length): Promise<number> {
  if (!(await database.hasTable(db, 'store_meta'))) return 0;
  const version = Number(await getMeta(db, 'format_version'));
  if (version <= known) return version;
  throw new StartupError(
    `The store was written by a newer version (format ${version}; this version reads up to ${known}). ` +
      'Upgrade datalake-connector, or restore a backup. Nothing was changed.',
  );
}

/** Gives the format version. */
export async function requireStore(database: Database, db: Db): Promise<number> {
  const version = await formatVersion(database, db);
  if (version === 0) throw new StartupError(`${database.name} holds no store.`);
  return version;
}

/** Runs the steps that the store has not had. Call it in a write. */
export async function migrate(database: Database, db: Db, steps: readonly Migration[]): Promise<void> {
  for (const step of steps.slice(await formatVersion(database, db, steps.length))) await step(db);
  await setMeta(db, 'format_version', String(steps.length));
}

export async function requireKeys(db: Db, keyring: Keyring): Promise<void> {
  const used = await db
    .selectFrom('connections')
    .select('key_id')
    .union(db.selectFrom('store_meta').select('value as key_id').where('name', '=', 'key_id'))
    .execute();
  const missing = used.find(({ key_id }) => !keyring.has(key_id));
  if (missing) {
    throw new StartupError(
      `Wrong encryption key: the store needs the key with id ${missing.key_id}. ` +
        'Put it in CONNECTOR_ENCRYPTION_KEYS. Nothing was changed.',
    );
  }
}
