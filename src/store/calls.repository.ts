import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { Settings } from '../config/settings';
import { deleteInBatches } from './batched-delete';
import { GroupCommit } from './group-commit';
import { type Db, Store } from './store';

/** How many calls the ring buffer holds, and so how many decide a connection's health. */
const RING_SIZE = 5;

export interface CallRecord {
  readonly id: string;
  /** When the call ended. */
  readonly timestamp: string;
  readonly purpose: string;
  readonly target?: string;
  /** Whether the backend did its job, whatever the status. */
  readonly success: boolean;
  readonly status: number;
  readonly durationMs: number;
  readonly principal: string;
  readonly requestId: string;
  readonly error?: string;
  readonly warnings?: readonly { readonly code: string; readonly detail: string }[];
}

export interface CallFilter {
  readonly success?: boolean;
  readonly purpose?: string;
  readonly since?: string;
  readonly until?: string;
}

@Injectable()
export class CallsRepository {
  constructor(
    private readonly store: Store,
    private readonly commits: GroupCommit,
    private readonly settings: Settings,
  ) {}

  /** Adds a call to the log and to the ring buffer. */
  append(connectionId: string, record: CallRecord): Promise<void> {
    return this.commits.add((db) => this.write(db, connectionId, record));
  }

  /** The ring buffer, newest first. The log's retention does not touch it. */
  async recent(connectionId: string): Promise<CallRecord[]> {
    const rows = await this.store.db
      .selectFrom('recent_calls')
      .select('record')
      .where('connection_id', '=', connectionId)
      .orderBy('sequence', 'desc')
      .execute();
    return rows.map(({ record }) => JSON.parse(record) as CallRecord);
  }

  /** Newest first, from before the given sequence number. */
  async list(connectionId: string, { success, purpose, since, until }: CallFilter, limit: number, before?: number) {
    let query = this.store.db
      .selectFrom('calls')
      .select(['sequence', 'record'])
      .where('connection_id', '=', connectionId);
    if (before !== undefined) query = query.where('sequence', '<', before);
    if (success !== undefined) query = query.where('success', '=', Number(success));
    if (purpose !== undefined) query = query.where('purpose', '=', purpose);
    if (since !== undefined) query = query.where('ended_at', '>=', since);
    if (until !== undefined) query = query.where('ended_at', '<=', until);
    const rows = await query.orderBy('sequence', 'desc').limit(limit).execute();
    return rows.map(({ sequence, record }) => ({ sequence, record: JSON.parse(record) as CallRecord }));
  }

  deleteOlderThan(time: Date, signal: AbortSignal): Promise<void> {
    return deleteInBatches(this.store.db, 'calls', sql`ended_at < ${time.toISOString()}`, signal);
  }

  private async write(db: Db, connectionId: string, record: CallRecord): Promise<void> {
    const counted = await db
      .updateTable('connections')
      .set((eb) => ({ call_count: eb('call_count', '+', 1) }))
      .where('id', '=', connectionId)
      .returning('call_count')
      .executeTakeFirst();
    // The connection was deleted while the call ran.
    if (!counted) return;

    const sequence = counted.call_count;
    const entry = { connection_id: connectionId, sequence, record: JSON.stringify(record) };
    await db
      .insertInto('calls')
      .values({ ...entry, ended_at: record.timestamp, purpose: record.purpose, success: Number(record.success) })
      .execute();
    await db
      .insertInto('recent_calls')
      .values({ ...entry, slot: sequence % RING_SIZE })
      .onConflict((conflict) => conflict.columns(['connection_id', 'slot']).doUpdateSet(entry))
      .execute();
    await db
      .deleteFrom('calls')
      .where('connection_id', '=', connectionId)
      .where('sequence', '<=', sequence - this.settings.store.maxCallRecords)
      .execute();
  }
}
