import type { Kysely, RawBuilder } from 'kysely';
import type { Schema } from './schema';

/** The database, or a transaction on it. */
export type Db = Kysely<Schema>;

/** All that differs between SQLite and PostgreSQL. Repositories and migrations are written once, for both. */
export interface Database {
  /** Names the database in messages. It holds no password. */
  readonly name: string;
  /** Whether other replicas may be using it. */
  readonly isShared: boolean;
  readonly db: Db;
  /** Milliseconds since 1970 by the store's own clock, on which all replicas agree. */
  readonly now: RawBuilder<number>;
  /** Begins a read of the store as it is at one moment, which holds up no writer. */
  readonly beginSnapshot: string;
  hasTable(db: Db, name: string): Promise<boolean>;
  /** Makes the database fit to be a store, or says why it cannot be one. */
  prepare(): Promise<void>;
  /** A transaction that has its lane to itself, across all processes. */
  write<Result>(lane: string, work: (db: Db) => Promise<Result>): Promise<Result>;
  /** Whether no process but this one, the replica with this id, is using the store. */
  isOnlyProcess(replicaId: string): Promise<boolean>;
  /** Lifts the deadline on statements, for a migration or a copy. Not for use while requests are served. */
  patiently<Result>(work: () => Promise<Result>): Promise<Result>;
}

/** The store is down, slow or full. A write that ends so may or may not have been committed. */
export class StoreUnavailable extends Error {
  override readonly name = 'StoreUnavailable';
}
