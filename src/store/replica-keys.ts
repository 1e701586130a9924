import { StartupError } from '../config/startup-error';
import type { Db, Database } from './database';
import type { Keyring } from './keyring';

export interface RunningReplica {
  /** For messages. */
  readonly name: string;
  /** The first is the one that it encrypts with. */
  readonly keyIds: readonly string[];
}

export async function runningReplicas(database: Database, db: Db): Promise<RunningReplica[]> {
  if (!database.isShared || !(await database.hasTable(db, 'replicas'))) return [];
  const rows = await db.selectFrom('replicas').selectAll().where('expires_ms', '>', database.now).execute();
  return rows.map(({ id, url, key_ids }) => ({ name: url ?? id, keyIds: key_ids.split(',') }));
}

/** Each replica must be able to open what any other seals: secrets, tokens and links. */
export async function requireAgreeingReplicas(database: Database, db: Db, keyring: Keyring): Promise<void> {
  for (const { name, keyIds } of await runningReplicas(database, db)) {
    const [theirs = ''] = keyIds;
    if (keyring.has(theirs) && keyIds.includes(keyring.currentId)) continue;
    const problem = keyring.has(theirs)
      ? `lacks the first key (id ${keyring.currentId}). Give every replica a new key in last place before any has it first.`
      : `encrypts with a key that is not among them (id ${theirs}).`;
    throw new StartupError(`CONNECTOR_ENCRYPTION_KEYS: the running replica ${name} ${problem} Nothing was changed.`);
  }
}
