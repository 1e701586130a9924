import { messageOf } from 'datalake-connector/driver-sdk';
import { Kysely, sql, SqliteDialect, type SqliteStatement } from 'kysely';
import Libsql from 'libsql';
import { LRUCache } from 'lru-cache';
import { StartupError } from '../config/startup-error';
import { type Db, type Database, StoreUnavailable } from './database';
import { fromStored, toStored } from './stored-text';

const LOCK_WAIT_MS = 5000;

const codeOf = (error: unknown): string => String((error as { code?: unknown } | undefined)?.code);

function guarded<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    const isOutage = /^SQLITE_(BUSY|FULL|IOERR|READONLY)/.test(codeOf(error));
    throw isOutage ? new StoreUnavailable(messageOf(error), { cause: error }) : error;
  }
}

function prepared(sqlite: Libsql.Database, text: string): SqliteStatement {
  const statement = guarded(() => sqlite.prepare(text));
  return {
    // The library asks its native side on each read of this.
    reader: statement.reader,
    all: (parameters) => fromStored(guarded(() => statement.all(toStored(parameters)))),
    // After a full disk SQLite has rolled back by itself, and a second rollback's error would hide the cause.
    run: (parameters) =>
      text === 'rollback' && !sqlite.inTransaction
        ? { changes: 0, lastInsertRowid: 0 }
        : guarded(() => statement.run(toStored(parameters))),
    iterate: () => {
      throw new Error('The store does not stream rows.');
    },
  };
}

function open(path: string): Libsql.Database {
  try {
    const sqlite = new Libsql(path, { timeout: LOCK_WAIT_MS });
    sqlite.exec('PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON');
    return sqlite;
  } catch (error) {
    throw new StartupError(`Cannot open the store ${path}: ${messageOf(error)}`);
  }
}

/** A SQLite file, for one process. Opening it writes nothing, so a store that is then refused stays as it was. */
export class SqliteDatabase implements Database {
  readonly isShared = false;
  readonly db: Db;
  readonly now = sql<number>`round(unixepoch('subsec') * 1000)`;
  readonly beginSnapshot = 'begin deferred';

  constructor(readonly name: string) {
    const sqlite = open(name);
    // Preparing a statement costs more than running it.
    const statements = new LRUCache<string, SqliteStatement>({
      max: 200,
      memoMethod: (text) => prepared(sqlite, text),
    });
    const dialect = new SqliteDialect({
      database: {
        // Taking the write lock at once makes a second process wait for it, where an upgrade would fail.
        prepare: (text) => statements.memo(text === 'begin' ? 'begin immediate' : text),
        close: () => void sqlite.close(),
      },
    });
    this.db = new Kysely({ dialect });
  }

  async hasTable(db: Db, name: string): Promise<boolean> {
    return (await sql`SELECT 1 FROM sqlite_master WHERE name = ${name}`.execute(db)).rows.length > 0;
  }

  async prepare(): Promise<void> {
    await sql`PRAGMA journal_mode = WAL`.execute(this.db);
  }

  /** SQLite has one writer, so all lanes are one. */
  write<Result>(_lane: string, work: (db: Db) => Promise<Result>): Promise<Result> {
    return this.db.transaction().execute(work);
  }

  patiently<Result>(work: () => Promise<Result>): Promise<Result> {
    return work();
  }

  /** Keeps all other processes out until this one ends. False when one has the file open. */
  async takeForItself(): Promise<boolean> {
    await sql`PRAGMA busy_timeout = 250`.execute(this.db);
    const { rows } = await sql<{ journal_mode: string }>`PRAGMA journal_mode`.execute(this.db);
    // A backup is not in WAL mode, and no service can be using it.
    const mayBeServed = rows[0]?.journal_mode === 'wal';
    await sql`PRAGMA locking_mode = EXCLUSIVE`.execute(this.db);
    try {
      await sql`begin exclusive`.execute(this.db);
      // On a read-only file that takes no lock, and does not say so. A write does.
      if (mayBeServed) await sql`PRAGMA user_version = 0`.execute(this.db);
      return true;
    } catch (error) {
      const code = codeOf((error as Error).cause);
      if (code.startsWith('SQLITE_BUSY')) return false;
      if (!code.startsWith('SQLITE_READONLY')) throw error;
      if (!mayBeServed) return true;
      throw new StartupError(
        `${this.name} is read-only here, so there is no telling whether a service is using it. ` +
          'Run the command with the right to write it. Nothing was changed.',
      );
    } finally {
      await sql`rollback`.execute(this.db);
    }
  }
}
