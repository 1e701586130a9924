import { messageOf } from 'datalake-connector/driver-sdk';
import { Kysely, sql } from 'kysely';
import { StartupError } from '../config/startup-error';
import type { Keyring } from './keyring';
import { type Migration, migrations } from './migrations';
import type { Schema } from './schema';
import { sqliteDialect } from './sqlite';

/** The database, or a transaction on it. */
export type Db = Kysely<Schema>;

async function formatVersion(db: Db): Promise<number> {
  const tables = await db.introspection.getTables();
  if (!tables.some(({ name }) => name === 'store_meta')) return 0;
  const row = await db.selectFrom('store_meta').select('value').where('name', '=', 'format_version').executeTakeFirst();
  return Number(row?.value);
}

async function setMeta(db: Db, name: Schema['store_meta']['name'], value: string): Promise<void> {
  await db
    .insertInto('store_meta')
    .values({ name, value })
    .onConflict((conflict) => conflict.column('name').doUpdateSet({ value }))
    .execute();
}

async function refuseIfUnusable(db: Db, keyring: Keyring, known: number): Promise<void> {
  const version = await formatVersion(db);
  if (version === 0) return;
  if (!(version <= known)) {
    throw new StartupError(
      `The store was written by a newer version (format ${version}; this version reads up to ${known}). ` +
        'Upgrade datalake-connector, or restore a backup. Nothing was changed.',
    );
  }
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

/** The open database. Repositories hold the queries. */
export class Store {
  private constructor(readonly db: Db) {}

  /** Checks the store before it writes anything, then brings it up to date in one transaction. */
  static async open(path: string, keyring: Keyring, steps: readonly Migration[] = migrations): Promise<Store> {
    let db: Db | undefined;
    try {
      db = new Kysely<Schema>({ dialect: sqliteDialect(path) });
      await refuseIfUnusable(db, keyring, steps.length);
      await sql`PRAGMA journal_mode = WAL`.execute(db);
      await db.transaction().execute(async (transaction) => {
        for (const migrate of steps.slice(await formatVersion(transaction))) await migrate(transaction);
        await setMeta(transaction, 'format_version', String(steps.length));
        await setMeta(transaction, 'key_id', keyring.currentId);
      });
      return new Store(db);
    } catch (error) {
      await db?.destroy();
      throw error instanceof StartupError
        ? error
        : new StartupError(`Cannot open the store ${path}: ${messageOf(error)}`);
    }
  }

  async ping(): Promise<void> {
    await this.db.selectFrom('store_meta').select('name').limit(1).execute();
  }

  close(): Promise<void> {
    return this.db.destroy();
  }
}
