import { type FileHandle, open, realpath } from 'node:fs/promises';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from 'datalake-connector/driver-sdk';
import { type CompiledQuery, type DatabaseConnection, type QueryResult, SqliteDriver } from 'kysely';
import type Libsql from 'libsql';
import { LRUCache } from 'lru-cache';
import { StoreUnavailable } from './database';
import { LargeCheckpoints } from './sqlite-checkpoints';
import { fromStored, toStored } from './stored-text';

export const LOCK_WAIT_MS = 5000;
const LONGEST_PAUSE_MS = 100;
/** Statements follow each other without a turn of the event loop, so a long run of them gives way this often. */
const GIVE_WAY_AFTER_MS = 20;

const WRITES = ['InsertQueryNode', 'UpdateQueryNode', 'DeleteQueryNode'];

export const codeOf = (error: unknown): string => String((error as { code?: unknown } | undefined)?.code);

/**
 * Runs Kysely's statements on libsql, which is synchronous. SQLite's own wait for a lock would stop the whole process,
 * so it is turned off. A statement that meets another process's lock is tried again, and lets reads pass meanwhile.
 */
export class LibsqlDriver extends SqliteDriver {
  lockWaitMs = LOCK_WAIT_MS;
  private readonly checkpoints: LargeCheckpoints;
  private runningSince?: number;
  private syncsLog = false;
  private log?: FileHandle;

  /** Preparing a statement costs more than running it, and so does asking whether it gives rows. */
  private readonly statements = new LRUCache<string, { statement: Libsql.Statement; givesRows: boolean }>({
    max: 200,
    memoMethod: (text) => {
      const statement = this.sqlite.prepare(text);
      return { statement, givesRows: statement.reader };
    },
  });

  private readonly connection: DatabaseConnection = {
    executeQuery: <Row>(query: CompiledQuery) => this.execute(query) as Promise<QueryResult<Row>>,
    streamQuery: () => {
      throw new Error('The store does not stream rows.');
    },
  };

  constructor(
    private readonly sqlite: Libsql.Database,
    private readonly path: string,
  ) {
    super({ database: sqlite });
    sqlite.exec('PRAGMA busy_timeout = 0');
    this.checkpoints = new LargeCheckpoints(sqlite, path);
  }

  /**
   * For a store in WAL mode. SQLite would wait for the disk inside each commit, on the event loop. From now on the log is
   * synced on another thread instead, before the commit resolves and before any other statement runs.
   */
  syncOffTheLoop(): void {
    this.sqlite.exec('PRAGMA synchronous = NORMAL');
    this.syncsLog = true;
  }

  override async destroy(): Promise<void> {
    this.checkpoints.stop();
    await this.log?.close();
    await super.destroy();
  }

  override async acquireConnection(): Promise<DatabaseConnection> {
    await super.acquireConnection();
    return this.connection;
  }

  /** Call it while holding the connection. It does not wait, and keeps no lock. */
  canLockOutOthers(): boolean {
    try {
      this.sqlite.exec('PRAGMA locking_mode = EXCLUSIVE; begin exclusive; rollback');
      return true;
    } catch {
      return false;
    } finally {
      // The lock goes with the next transaction.
      this.sqlite.exec('PRAGMA locking_mode = NORMAL; SELECT 1 FROM sqlite_master LIMIT 1');
    }
  }

  private async execute(query: CompiledQuery): Promise<QueryResult<unknown>> {
    if (this.hasRunLong()) await nextTurn();
    for (let pauseMs = 1, deadline; ; pauseMs = Math.min(pauseMs * 2, LONGEST_PAUSE_MS)) {
      try {
        const isLoneWrite = WRITES.includes(query.query.kind) && !this.sqlite.inTransaction;
        const result = isLoneWrite ? this.runAlone(query) : this.run(query);
        if (this.syncsLog && (isLoneWrite || query.sql === 'commit')) await this.syncLog();
        return result;
      } catch (error) {
        const code = codeOf(error);
        if (!/^SQLITE_(BUSY|FULL|IOERR|READONLY)/.test(code)) throw error;
        deadline ??= performance.now() + this.lockWaitMs;
        if (!code.startsWith('SQLITE_BUSY') || performance.now() >= deadline)
          throw new StoreUnavailable(messageOf(error), { cause: error });
      }
      await this.pause(pauseMs);
    }
  }

  private async syncLog(): Promise<void> {
    try {
      // SQLite holds no lock on this file, so closing a second descriptor of it drops none.
      this.log ??= await open(`${await realpath(this.path)}-wal`, 'r+');
      await this.log.datasync();
    } catch (error) {
      throw new StoreUnavailable(messageOf(error), { cause: error });
    }
  }

  private hasRunLong(): boolean {
    if (this.runningSince !== undefined) return performance.now() - this.runningSince > GIVE_WAY_AFTER_MS;
    this.runningSince = performance.now();
    setImmediate(() => (this.runningSince = undefined));
    return false;
  }

  private async pause(ms: number): Promise<void> {
    if (this.sqlite.inTransaction) return sleep(ms);
    await this.releaseConnection();
    await sleep(ms);
    await this.acquireConnection();
  }

  /**
   * libsql does not reset a prepared statement that met a lock. Left so, it pins all later reads to an old state of the
   * store and fails all later writes. Locks are therefore taken only by `exec`, which leaves no statement behind.
   */
  private control(text: string): void {
    // After a full disk SQLite has rolled back by itself, and a second rollback's error would hide the cause.
    if (text === 'rollback' && !this.sqlite.inTransaction) return;
    // Taking the write lock at once makes a second process wait for it, where an upgrade would fail.
    this.sqlite.exec(text === 'begin' ? 'begin immediate' : text);
    if (text === 'commit') this.checkpoints.afterCommit();
  }

  private runAlone(write: CompiledQuery): QueryResult<unknown> {
    this.control('begin');
    try {
      const result = this.run(write);
      this.control('commit');
      return result;
    } finally {
      this.control('rollback');
    }
  }

  private run({ sql, parameters }: CompiledQuery): QueryResult<unknown> {
    if (/^(begin|commit|rollback)\b/.test(sql)) {
      this.control(sql);
      return { rows: [] };
    }
    const { statement, givesRows } = this.statements.memo(sql);
    if (givesRows) return { rows: fromStored(statement.all(toStored(parameters))) };
    return { rows: [], numAffectedRows: BigInt(statement.run(toStored(parameters)).changes) };
  }
}
