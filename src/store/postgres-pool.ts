import { messageOf } from 'datalake-connector/driver-sdk';
import type { PostgresPool, PostgresPoolClient } from 'kysely';
import { DatabaseError, Pool, type PoolClient, type QueryResult, TypeOverrides, types } from 'pg';
import type { SharedStoreSetting } from '../config/settings';
import { StoreUnavailable } from './database';
import { StoreClient } from './postgres-client';
import { fromStored, toStored } from './stored-text';

/**
 * SQLSTATEs that are the server's trouble and not the statement's: a broken link, a conflict, a lack of resources, a
 * shutdown or timeout, an I/O error, a transaction ended for idling, and a primary that has become a standby.
 */
const OUTAGE = /^(08|40|53|57|58|25P03|25006|55P03)/;

const SERIALIZATION_FAILURE = '40001';
const MAX_TRIES = 10;

const PATIENT_IDLE_MS = 60_000;

/** Else a read that was given up behind a lock, such as a migration's, keeps its session until the lock is gone. */
const NOTICE_HANG_UPS = 'SET client_connection_check_interval = 1000';

const isStatementsFault = (error: unknown): boolean => error instanceof DatabaseError && !OUTAGE.test(error.code ?? '');

/** Settings are local to the transaction, so that they hold behind PgBouncer too. */
function begin(deadlineMs: number | undefined): string {
  // A replica that freezes in a transaction must lose its locks before those who wait for them give up.
  const idleMs = deadlineMs === undefined ? PATIENT_IDLE_MS : Math.ceil(deadlineMs / 2);
  return `BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL statement_timeout = ${Math.ceil(deadlineMs ?? 0)};
    SET LOCAL idle_in_transaction_session_timeout = ${idleMs};
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'`;
}

/** Sessions on the shared store. Every wait has a deadline, and a session that met trouble is never used again. */
export class StorePool implements PostgresPool {
  /** For each statement; none when undefined. */
  deadlineMs: number | undefined;
  private readonly pool: Pool;
  private readonly used = new WeakSet<PoolClient>();

  constructor({ url, poolSize, timeoutMs }: SharedStoreSetting) {
    const connectionString = new URL(url);
    // Without this, `pg` reads every sslmode as verify-full.
    connectionString.searchParams.set('uselibpqcompat', 'true');
    const parsers = new TypeOverrides();
    parsers.setTypeParser(types.builtins.INT8, Number);

    this.deadlineMs = timeoutMs;
    this.pool = new Pool({
      Client: StoreClient,
      connectionString: connectionString.href,
      fallback_application_name: 'datalake-connector',
      max: poolSize,
      connectionTimeoutMillis: timeoutMs,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      types: parsers,
    });
    // An `error` event that nobody hears ends the process. The statement that meets the broken link reports it.
    this.pool.on('error', () => undefined).on('connect', (client) => client.on('error', () => undefined));
  }

  async connect(): Promise<PostgresPoolClient> {
    let client: PoolClient;
    try {
      client = await this.pool.connect();
    } catch (error) {
      // A host with several addresses fails with a list, whose own message is empty.
      throw new StoreUnavailable(messageOf((error as Partial<AggregateError>).errors?.[0] ?? error));
    }
    let isBroken = false;
    let hasBegun = false;
    const query = async (text: string, parameters: readonly unknown[]) => {
      // The server rolls back when the session is dropped.
      if (isBroken && text === 'rollback') return { command: 'ROLLBACK', rows: [] };
      hasBegun ||= /^begin/i.test(text);
      try {
        if (!this.used.has(client)) await this.prepare(client);
        if (!hasBegun) return await this.runAlone(client, text, parameters);
        return await this.run(client, text === 'begin' ? begin(this.deadlineMs) : text, parameters);
      } catch (error) {
        if (isStatementsFault(error)) throw error;
        isBroken = true;
        throw new StoreUnavailable(messageOf(error));
      }
    };
    const release = (discard?: boolean): void => client.release(isBroken || discard);
    // The type also has a form for cursors, which the store does not use.
    return { query: query as unknown as PostgresPoolClient['query'], release };
  }

  end(): Promise<void> {
    return this.pool.end();
  }

  private async prepare(client: PoolClient): Promise<void> {
    this.used.add(client);
    await this.run(client, NOTICE_HANG_UPS, []).catch((error: unknown) => {
      // Servers before version 14 lack the setting, and those on Windows refuse it.
      if (!isStatementsFault(error)) throw error;
    });
  }

  /** Outside a transaction the server's default isolation holds. A stricter one undoes a write that met another's. */
  private async runAlone(client: PoolClient, text: string, parameters: readonly unknown[]): Promise<QueryResult> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.run(client, text, parameters);
      } catch (error) {
        const isUndone = error instanceof DatabaseError && error.code === SERIALIZATION_FAILURE;
        if (!isUndone || tries === MAX_TRIES) throw error;
      }
    }
  }

  private async run(client: PoolClient, text: string, parameters: readonly unknown[]): Promise<QueryResult> {
    const { deadlineMs } = this;
    const giveUp = (ms: number) => client.connection.stream.destroy(new Error(`No answer within ${ms / 1000} seconds`));
    const timer = deadlineMs === undefined ? undefined : setTimeout(giveUp, deadlineMs, deadlineMs);
    try {
      // Text of several statements gives a list of results.
      const [result] = [await client.query(text, toStored(parameters))].flat() as [QueryResult];
      fromStored(result.rows);
      return result;
    } finally {
      clearTimeout(timer);
    }
  }
}
