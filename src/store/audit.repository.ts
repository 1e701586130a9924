import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { deleteInBatches } from './batched-delete';
import { GroupCommit } from './group-commit';
import { Store, type Db } from './store';
import { indexKey } from './stored-text';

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

/** The store gives the time. */
export type NewAuditEvent = Omit<AuditEvent, 'timestamp'>;

/**
 * Adds events to a write that is under way. They are numbered and timed within its lane, so neither a slow commit nor
 * a replica's clock can put one behind what a reader has already seen.
 */
export async function appendAuditEvents({ now }: Store, db: Db, events: readonly NewAuditEvent[]): Promise<void> {
  const { value: last, ms } = await db
    .updateTable('counters')
    .set((eb) => ({ value: eb('value', '+', events.length) }))
    .where('name', '=', 'audit_events')
    .returning(['value', now.as('ms')])
    .executeTakeFirstOrThrow();
  const at = new Date(ms).toISOString();
  const rows = events.map(({ id, ...event }, index) => {
    const record = JSON.stringify({ id, timestamp: at, ...event });
    return {
      sequence: last - events.length + index + 1,
      at,
      action: event.action,
      principal: indexKey(event.principal),
      connection_id: event.connectionId ?? null,
      bytes: Buffer.byteLength(record),
      record,
    };
  });
  await db.insertInto('audit_events').values(rows).execute();
}

@Injectable()
export class AuditRepository {
  readonly append: (event: NewAuditEvent) => Promise<void>;

  constructor(
    private readonly store: Store,
    commits: GroupCommit,
  ) {
    this.append = commits.batching((db, events) => appendAuditEvents(store, db, events));
  }

  /** Newest first. `last` is where to go on, if more follows. */
  async list(filter: AuditFilter, page: { limit: number; maxBytes: number; before?: AuditPosition }) {
    const { connectionId, principal, action, since, until } = filter;
    const position = sql`(at, sequence)`;
    const of = ({ at, sequence }: AuditPosition) => sql`(${at}, ${sequence})`;
    let query = this.store.db.selectFrom('audit_events').orderBy('at', 'desc').orderBy('sequence', 'desc');
    if (page.before) query = query.where(position, '<', of(page.before));
    if (connectionId !== undefined) query = query.where('connection_id', '=', connectionId);
    if (principal !== undefined) query = query.where('principal', '=', indexKey(principal));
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
    return deleteInBatches(this.store, 'audit_events', sql`at < ${time.toISOString()}`, signal);
  }
}
