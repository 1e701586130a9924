import type { Actor } from '../../core/auth/caller';
import type { Scope } from '../../core/auth/scopes';
import { abbreviate, ServiceError } from '../../core/errors';
import type { Db } from '../../store/store';

/** A customer of a partner platform. It owns the connections that its users add. */
export interface Account<Details = unknown> {
  readonly id: string;
  /** The partner's own name for the account. */
  readonly key: string;
  readonly name: string;
  readonly openedAt: string;
  /** By the operator. */
  readonly isSuspended: boolean;
  /** What only its partner's integration reads. */
  readonly details: Details;
}

/** A platform whose customers get accounts. */
export interface Partner<Details = unknown> {
  /** It is stored, and begins the subject of the partner's callers. */
  readonly id: string;
  readonly name: string;
  /** Why the account may not be used at present, as a clause. */
  bar?(account: Account<Details>): string | undefined;
  /** Within the write that adds a connection to an account. */
  onConnectionAdded?(db: Db, account: Account<Details>): Promise<void>;
}

/** A person whom a partner has vouched for. */
export interface Visitor {
  /** Unique within the partner. */
  readonly id: string;
  readonly name: string;
  readonly mayWrite: boolean;
  /** The partner's page that they came from. */
  readonly returnUrl?: string;
}

export const READ_SCOPES: readonly Scope[] = [
  'dlcon:connection-type:read',
  'dlcon:connection:list',
  'dlcon:connection:read',
  'dlcon:blob:info',
  'dlcon:blob:data',
  'dlcon:table:info',
  'dlcon:table:data',
];

export const scopesOf = ({ mayWrite }: Visitor): readonly Scope[] =>
  mayWrite ? [...READ_SCOPES, 'dlcon:connection:write'] : READ_SCOPES;

export const subjectOf = (partner: Pick<Partner, 'id'>, name: string): string => `${partner.id}:${name}`;

/** Whether a subject is one of the partner's users or keys, or the platform itself. */
export const isOf = (partner: Pick<Partner, 'id'>, subject: string): boolean =>
  subject.startsWith(subjectOf(partner, ''));

/** The platform itself, as records name it when no user of it acts. */
export function platformActor(partner: Pick<Partner, 'id'>, { requestId, trace }: Omit<Actor, 'caller'>): Actor {
  return { caller: { subject: subjectOf(partner, 'platform') }, requestId, trace };
}

export const noAccount = (id: string): ServiceError =>
  new ServiceError('account-not-found', `There is no open account ${abbreviate(id)}.`);
