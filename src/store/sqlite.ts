import { messageOf } from 'datalake-connector/driver-sdk';
import { Kysely, sql, SqliteDialect } from 'kysely';
import Libsql from 'libsql';
import { StartupError } from '../config/startup-error';
import type { Database, Db } from './database';
import { codeOf, LibsqlDriver, LOCK_WAIT_MS } from './sqlite-driver';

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
  private readonly driver: LibsqlDriver;

  constructor(readonly name: string) {
    const sqlite = open(name);
    this.driver = new LibsqlDriver(sqlite, name);
    const dialect = new SqliteDialect({ database: sqlite });
    dialect.createDriver = () => this.driver;
    this.db = new Kysely({ dialect });
  }

  async hasTable(db: Db, name: string): Promise<boolean> {
    return (await sql`SELECT 1 FROM sqlite_master WHERE name = ${name}`.execute(db)).rows.length > 0;
  }

  async prepare(): Promise<void> {
    const { rows } = await sql<{ journal_mode: string }>`PRAGMA journal_mode = WAL`.execute(this.db);
    if (rows[0]?.journal_mode === 'wal') this.driver.syncOffTheLoop();
  }

  /** SQLite has one writer, so all lanes are one. */
  write<Result>(_lane: string, work: (db: Db) => Promise<Result>): Promise<Result> {
    return this.db.transaction().execute(work);
  }

  patiently<Result>(work: () => Promise<Result>): Promise<Result> {
    return work();
  }

  /** Every process that has a WAL store open holds a shared lock on it, which keeps this one from an exclusive lock. */
  isOnlyProcess(): Promise<boolean> {
    return this.db.connection().execute(() => Promise.resolve(this.driver.canLockOutOthers()));
  }

  /** Keeps all other processes out until this one ends. False when one has the file open. */
  async takeForItself(): Promise<boolean> {
    this.driver.lockWaitMs = 250;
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
