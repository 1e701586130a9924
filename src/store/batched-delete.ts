import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Expression, sql, type SqlBool } from 'kysely';
import { BATCH_BYTES } from './batches';
import type { Store } from './store';

const BATCH = 1000;

const KEYS = {
  calls: ['connection_id', 'sequence'],
  audit_events: ['sequence'],
  changes: ['connection_id', 'position'],
  seen_items: ['connection_id', 'kind', 'name'],
} as const;

/** Deletes a little at a time: one statement over a million rows would stall every request. */
export async function deleteInBatches(
  store: Store,
  table: keyof typeof KEYS,
  where: Expression<SqlBool>,
  signal: AbortSignal,
  lane?: string,
): Promise<void> {
  const key = sql.join(KEYS[table].map((column) => sql.ref(column)));
  const first = (columns: Expression<unknown>) =>
    sql`SELECT ${columns} FROM ${sql.table(table)} WHERE ${where} LIMIT ${BATCH}`;
  // One audit event can be a megabyte, and SQLite overwrites what it deletes.
  const measured = sql`SELECT sequence, sum(bytes) OVER (ORDER BY sequence) - bytes AS bytes_before
    FROM (${first(sql`sequence, bytes`)}) AS candidates`;
  const batch =
    table === 'audit_events'
      ? sql`SELECT sequence FROM (${measured}) AS measured WHERE bytes_before < ${BATCH_BYTES}`
      : first(key);
  const deletion = sql`DELETE FROM ${sql.table(table)} WHERE (${key}) IN (${batch})`;
  while (!signal.aborted) {
    const { numAffectedRows = 0n } = await store.write((db) => deletion.execute(db), lane);
    if (numAffectedRows === 0n) return;
    await nextTurn();
  }
}
