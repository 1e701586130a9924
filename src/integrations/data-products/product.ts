import { holderOf } from '../../core/auth/holders';
import type { Grant } from '../../store/grants.repository';
import type { Datastore } from './datastore';

/** The part of a connection that a datastore stands for. */
export type Target = Omit<Grant, 'holder' | 'expiresAt'>;

export interface Access {
  readonly holder: string;
  readonly expiresAt?: string;
}

export interface Product {
  readonly id: string;
  readonly name: string;
  readonly description: string;
  readonly team: string;
  readonly isSelfService: boolean;
  readonly datastore?: { readonly given: Datastore; readonly target: Target };
  /** Beside the team's own, which lasts as long as it owns the product. */
  readonly access: readonly Access[];
  readonly createdAt: string;
  readonly updatedAt: string;
  readonly verifiedAt: string;
}

export interface LogEntry {
  readonly author: string;
  readonly action: 'grant' | 'delete' | 'verify';
  readonly holder?: string;
  readonly expiresAt?: string;
  readonly time: string;
  /** What the product shared once the change was made. */
  readonly datastore?: Datastore;
}

export const teamHolder = ({ team }: Pick<Product, 'team'>): string => holderOf('group', team);

export const hasExpired = ({ expiresAt }: Access, now: string): boolean => expiresAt !== undefined && expiresAt <= now;

/** The team's too. */
export function accessTo(product: Product): Access[] {
  const team = teamHolder(product);
  return [{ holder: team }, ...product.access.filter(({ holder }) => holder !== team)];
}

export function grantsOf(product: Product): Grant[] {
  const { datastore } = product;
  return datastore ? accessTo(product).map((access) => ({ ...access, ...datastore.target })) : [];
}
