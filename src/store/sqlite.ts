import { type Dialect, SqliteDialect, type SqliteStatement } from 'kysely';
import Database from 'libsql';
import { LRUCache } from 'lru-cache';

const LOCK_WAIT_MS = 5000;

/** Opens a SQLite file for Kysely. Nothing here writes to it, so a store that is then refused stays as it was. */
export function sqliteDialect(path: string): Dialect {
  const database = new Database(path, { timeout: LOCK_WAIT_MS });
  database.exec('PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON');

  // Preparing a statement costs more than running it.
  const statements = new LRUCache<string, SqliteStatement>({
    max: 200,
    memoMethod: (sql) => {
      const statement = database.prepare(sql);
      // The library asks its native side on each read of this.
      return Object.defineProperty(statement, 'reader', { value: statement.reader });
    },
  });
  return new SqliteDialect({
    database: {
      // Taking the write lock at once makes a second process wait for it, where an upgrade would fail.
      prepare: (sql) => statements.memo(sql === 'begin' ? 'begin immediate' : sql),
      close: () => void database.close(),
    },
  });
}
