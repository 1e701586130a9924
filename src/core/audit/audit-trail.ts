import { randomUUID } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import {
  type AuditEvent,
  type AuditFilter,
  type AuditPosition,
  AuditRepository,
  type NewAuditEvent,
} from '../../store/audit.repository';
import type { Actor, Caller } from '../auth/caller';
import { ServiceError } from '../errors';
import { LOGGER, type Logger } from '../logger';
import { MAX_PAGE_BYTES, type Paged, type PageRequest, PageTokens } from '../paging/page-tokens';

export const AUDIT_ACTIONS = [
  'connection.create',
  'connection.update',
  'connection.delete',
  'blob.sign',
  'blob.download',
  'table.read',
  'search',
  'grant.create',
  'grant.end',
  'grant.policy',
  'account.open',
  'account.sign-in',
  'account.suspend',
  'account.resume',
  'account.close',
  'key.create',
  'key.revoke',
  'access.denied',
] as const;

/** What was done. The details name things, and never hold a secret, a filter's value or a parameter's. */
export interface Activity {
  readonly action: (typeof AUDIT_ACTIONS)[number];
  readonly details: object;
}

export function auditEvent(
  actor: Actor,
  connectionId: string | undefined,
  { action, details }: Activity,
  status: number,
): NewAuditEvent {
  const { caller, requestId } = actor;
  return {
    id: randomUUID(),
    action,
    principal: caller.subject,
    connectionId,
    requestId,
    status,
    details,
  };
}

@Injectable()
export class AuditTrail {
  constructor(
    private readonly repository: AuditRepository,
    private readonly tokens: PageTokens,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  /** Resolves once the event is durable. If it cannot be stored this throws, and the data must not be sent. */
  async record(actor: Actor, connectionId: string | undefined, activity: Activity, status: number): Promise<void> {
    await this.repository.append(auditEvent(actor, connectionId, activity, status)).catch((error: unknown) => {
      this.logger.error(
        { err: error, requestId: actor.requestId, ...actor.trace, action: activity.action },
        'Cannot store an audit event',
      );
      throw new ServiceError('audit-unavailable', 'The audit trail cannot be written, so no data is sent.', {
        'Retry-After': '5',
      });
    });
  }

  /** A refusal stands even when it cannot be recorded. */
  async recordDenial(actor: Actor, connectionId: string | undefined, details: object): Promise<void> {
    await this.record(actor, connectionId, { action: 'access.denied', details }, 403).catch(() => undefined);
  }

  async list(caller: Caller, request: AuditFilter & PageRequest): Promise<Paged<{ events: AuditEvent[] }>> {
    const { pageSize, pageToken, ...filter } = request;
    const paging = this.tokens.for<AuditPosition>({ caller, request: ['audit', filter] });
    const { events, last } = await this.repository.list(filter, {
      limit: pageSize,
      maxBytes: MAX_PAGE_BYTES,
      before: paging.open(pageToken),
    });
    return { events, nextToken: paging.seal(last) };
  }
}
