import { ColumnDefinitionNode, type DataTypeNode, Kysely, PostgresDialect, PostgresQueryCompiler, sql } from 'kysely';
import type { SharedStoreSetting } from '../config/settings';
import { type Db, type Database, StoreUnavailable } from './database';
import { StorePool } from './postgres-pool';

/** Makes every text column sort by its bytes, as in SQLite, whatever the database's locale and its later upgrades. */
class StoreCompiler extends PostgresQueryCompiler {
  protected override visitDataType(node: DataTypeNode): void {
    super.visitDataType(node);
    if (node.dataType === 'text' && this.parentNode && ColumnDefinitionNode.is(this.parentNode))
      this.append(' collate "C"');
  }
}

class StoreDialect extends PostgresDialect {
  override createQueryCompiler(): StoreCompiler {
    return new StoreCompiler();
  }
}

/** Those who queued behind a write that found the store down fail with it, and do not each wait out the deadline. */
function passOnOutage(error: unknown): void {
  if (error instanceof StoreUnavailable) throw error;
}

/** The store that replicas share. */
export class PostgresDatabase implements Database {
  readonly name: string;
  readonly isShared = true;
  readonly db: Db;
  readonly now = sql<number>`floor(extract(epoch FROM clock_timestamp()) * 1000)::bigint`;
  readonly beginSnapshot = 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL statement_timeout = 0';
  private readonly pool: StorePool;
  /** The last write of each lane. Writers queue here, so that they do not use up the pool in waiting for one lock. */
  private readonly queues = new Map<string, Promise<unknown>>();

  constructor(private readonly setting: SharedStoreSetting) {
    const { host, pathname } = new URL(setting.url);
    this.name = `${host}${pathname} (CONNECTOR_DATABASE_URL)`;
    this.pool = new StorePool(setting);
    this.db = new Kysely({ dialect: new StoreDialect({ pool: this.pool }) });
  }

  async hasTable(db: Db, name: string): Promise<boolean> {
    const found = sql`SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = ${name}`;
    return (await found.execute(db)).rows.length > 0;
  }

  async prepare(): Promise<void> {
    const { rows } = await sql<{ server_encoding: string }>`SHOW server_encoding`.execute(this.db);
    const encoding = rows[0]?.server_encoding;
    if (encoding !== 'UTF8') throw new Error(`Its encoding is ${String(encoding)}. Create it with ENCODING 'UTF8'.`);
  }

  write<Result>(lane: string, work: (db: Db) => Promise<Result>): Promise<Result> {
    const locked = async (db: Db): Promise<Result> => {
      await sql`SELECT pg_advisory_xact_lock(hashtextextended(${`datalake-connector:${lane}`}, 0))`.execute(db);
      return work(db);
    };
    const written: Promise<Result> = Promise.resolve(this.queues.get(lane))
      .catch(passOnOutage)
      .then(() => this.db.transaction().execute(locked))
      .finally(() => this.queues.get(lane) === written && this.queues.delete(lane));
    this.queues.set(lane, written);
    return written;
  }

  async isOnlyProcess(replicaId: string): Promise<boolean> {
    const alive = this.db.selectFrom('replicas').select('id').where('expires_ms', '>', this.now);
    return !(await alive.where('id', '!=', replicaId).executeTakeFirst());
  }

  async patiently<Result>(work: () => Promise<Result>): Promise<Result> {
    this.pool.deadlineMs = undefined;
    try {
      return await work();
    } finally {
      this.pool.deadlineMs = this.setting.timeoutMs;
    }
  }
}
