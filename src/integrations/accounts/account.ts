import type { Scope } from '../../core/auth/scopes';
import type { Db } from '../../store/store';

/** A customer of a partner platform. It owns the connections that its users add. */
export interface Account<Details = unknown> {
  readonly id: string;
  readonly name: string;
  readonly openedAt: string;
  /** What only its partner's integration reads. */
  readonly details: Details;
}

/** A platform whose customers get accounts. */
export interface Partner<Details = unknown> {
  /** It is stored, and begins the subject of the partner's callers. */
  readonly id: string;
  readonly name: string;
  /** Why the account's tokens do not count at present. It continues "The token is not valid: ". */
  suspension?(account: Account<Details>): string | undefined;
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
