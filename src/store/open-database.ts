import type { Settings } from '../config/settings';
import { storeFile } from './data-dir';
import type { Database } from './database';
import { SqliteDatabase } from './sqlite';

/** The database that the settings name. `pg` is loaded only for a shared one. */
export async function openDatabase(settings: Settings): Promise<Database> {
  const { shared } = settings.store;
  if (!shared) return new SqliteDatabase(storeFile(settings));
  const { PostgresDatabase } = await import('./postgres.js');
  return new PostgresDatabase(shared);
}
