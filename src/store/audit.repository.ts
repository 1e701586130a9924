import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { deleteInBatches } from './batched-delete';
import { GroupCommit } from './group-commit';
import { Store, type Db } from './store';

export interface AuditEvent {
  readonly id: string;
  readonly timestamp: string;
  readonly action: string;
  readonly principal: string;
  readonly connectionId?: string;
  readonly requestId: string;
  /** What the caller was answered. */
  readonly status: number;
  readonly details: object;
}

export interface AuditFilter {
  readonly connectionId?: string;
  readonly principal?: string;
  readonly action?: string;
  readonly since?: string;
  readonly until?: string;
}

export interface AuditPosition {
  readonly at: string;
  readonly sequence: number;
}

/** Adds an event to a transaction that is under way. */
export async function appendAuditEvent(db: Db, event: AuditEvent): Promise<void> {
  // The counter's row stays locked until the commit, so events are numbered in the order in which they commit.
  const { value: sequence } = await db
    .updateTable('counters')
    .set((eb) => ({ value: eb('value', '+', 1) }))
    .where('name', '=', 'audit_events')
    .returning('value')
    .executeTakeFirstOrThrow();
  const { timestamp: at, action, principal, connectionId = null } = event;
  const record = JSON.stringify(event);
  await db
    .insertInto('audit_events')
    .values({ sequence, at, action, principal, connection_id: connectionId, bytes: Buffer.byteLength(record), record })
    .execute();
}

@Injectable()
export class AuditRepository {
  constructor(
    private readonly store: Store,
    private readonly commits: GroupCommit,
  ) {}

  append(event: AuditEvent): Promise<void> {
    return this.commits.add((db) => appendAuditEvent(db, event));
  }

  /** Newest first. `last` is where to go on, if more follows. */
  async list(filter: AuditFilter, page: { limit: number; maxBytes: number; before?: AuditPosition }) {
    const { connectionId, principal, action, since, until } = filter;
    const position = sql`(at, sequence)`;
    const of = ({ at, sequence }: AuditPosition) => sql`(${at}, ${sequence})`;
    let query = this.store.db.selectFrom('audit_events').orderBy('at', 'desc').orderBy('sequence', 'desc');
    if (page.before) query = query.where(position, '<', of(page.before));
    if (connectionId !== undefined) query = query.where('connection_id', '=', connectionId);
    if (principal !== undefined) query = query.where('principal', '=', principal);
    if (action !== undefined) query = query.where('action', '=', action);
    if (since !== undefined) query = query.where('at', '>=', since);
    if (until !== undefined) query = query.where('at', '<=', until);

    // One event can hold a long query, so sizes are read before records are.
    const sizes = await query
      .select(['at', 'sequence', 'bytes'])
      .limit(page.limit + 1)
      .execute();
    let total = 0;
    const fitting = sizes.slice(0, page.limit).filter(({ bytes }) => (total += bytes) - bytes < page.maxBytes);
    const [newest, oldest] = [fitting[0], fitting.at(-1)];
    if (!newest || !oldest) return { events: [] };
    const rows = await query
      .select('record')
      .where(position, '<=', of(newest))
      .where(position, '>=', of(oldest))
      .execute();
    return {
      events: rows.map(({ record }) => JSON.parse(record) as AuditEvent),
      last: fitting.length < sizes.length ? { at: oldest.at, sequence: oldest.sequence } : undefined,
    };
  }

  deleteOlderThan(time: Date, signal: AbortSignal): Promise<void> {
    return deleteInBatches(this.store.db, 'audit_events', sql`at < ${time.toISOString()}`, signal);
  }
}
