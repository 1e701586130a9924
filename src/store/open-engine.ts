import type { Settings } from '../config/settings';
import { storeFile } from './data-dir';
import type { Engine } from './engine';
import { SqliteEngine } from './sqlite';

/** The database that the settings name. `pg` is loaded only for a shared one. */
export async function openEngine(settings: Settings): Promise<Engine> {
  const { shared } = settings.store;
  if (!shared) return new SqliteEngine(storeFile(settings));
  const { PostgresEngine } = await import('./postgres.js');
  return new PostgresEngine(shared);
}
