import { type Call, DriverError } from 'datalake-connector/driver-sdk';
import { DatabaseError } from 'pg';
import { catalogError, cursorClosed, settingsChanged } from '../errors';
import { Oid } from '../values/types';
import type { Outcome, Statement } from './exchange';
import type { Pool } from './pool';
import type { Session } from './session';
import { APPLY_SETTINGS, CATALOG_PATH, SETTINGS_HOLD } from './settings';

// Under REPEATABLE READ, a table that was rewritten after the catalog was read would look empty.
const BEGIN: Statement[] = [{ text: 'BEGIN ISOLATION LEVEL READ COMMITTED READ ONLY' }, { text: APPLY_SETTINGS }];
// One exchange, so that PgBouncer runs both on the same server. A view or function may have taken a session's lock.
const END: Statement[] = [{ text: 'ROLLBACK' }, { text: 'SELECT pg_catalog.pg_advisory_unlock_all()' }];

/** The driver's statements must not meet a user's operators or functions; a caller's need the role's own path. */
const SEARCH_PATHS = {
  catalog: { text: `SET LOCAL search_path TO ${CATALOG_PATH}` },
  role: { text: 'SET LOCAL search_path TO DEFAULT' },
};
type SearchPath = keyof typeof SEARCH_PATHS;

const NUMBERS = new Set<number>([Oid.int2, Oid.int4, Oid.int8, Oid.oid]);

function catalogValue(text: string | null, type: number): unknown {
  if (text === null) return null;
  if (type === Oid.bool) return text === 't';
  if (type === Oid.json) return JSON.parse(text);
  return NUMBERS.has(type) ? Number(text) : text;
}

/** A read-only transaction with known settings. It is always rolled back. */
export class Transaction {
  /** Set when a cursor takes over the duty to end it. */
  outlivesCall = false;
  /** Set when it ran code whose effects on the session a rollback may not undo. */
  spoilsSession = false;
  private searchPath: SearchPath = 'catalog';
  private ending: Promise<void> | undefined;

  constructor(
    private readonly pool: Pool,
    readonly session: Session,
    readonly signal: AbortSignal,
  ) {}

  get hasEnded(): boolean {
    return this.ending !== undefined;
  }

  /** Runs one of the driver's own queries. `Row` names its columns. */
  async catalog<Row>(text: string, values?: Statement['values'], path: SearchPath = 'catalog'): Promise<Row[]> {
    const { fields, rows } = await this.run(path, [{ text, values }]).catch((error: unknown) => {
      throw catalogError(error);
    });
    return rows.map((texts) => {
      const row: Record<string, unknown> = {};
      fields.forEach(({ name, dataTypeID }, index) => (row[name] = catalogValue(texts[index] ?? null, dataTypeID)));
      return row as Row;
    });
  }

  /** A query's parameters and fields, or why the server refuses it. The transaction goes on either way. */
  async describe(text: string, types: readonly number[]): Promise<Outcome | DatabaseError> {
    try {
      return await this.run('role', [{ text: 'SAVEPOINT described' }, { text, types, describeOnly: true }]);
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      await this.run('role', [{ text: 'ROLLBACK TO described' }]).catch(() => Promise.reject(error));
      return error;
    }
  }

  /** Runs a caller's query into its sink. It may outlast this call, so the reader watches the signal. */
  async stream(statement: Statement): Promise<void> {
    const { rows } = await this.session.run([...this.enter('role'), statement, { text: `SELECT ${SETTINGS_HOLD}` }]);
    // Closing discards rows, so a result that ended meanwhile is not whole.
    if (this.session.isClosed) throw cursorClosed();
    if (rows[0]?.[0] !== 't') throw settingsChanged();
  }

  /** Stops any query and gives the session back. Never fails. */
  end(): Promise<void> {
    return (this.ending ??= this.rollBack());
  }

  private async rollBack(): Promise<void> {
    const { session } = this;
    // Leaving inside the transaction makes PgBouncer drop its own link to the server too.
    if (this.spoilsSession) await session.close();
    if (session.isUsable) await session.promptly(session.run(END)).catch(() => session.close());
    await this.pool.release(session);
  }

  private run(path: SearchPath, statements: readonly Statement[]): Promise<Outcome> {
    return this.session.cancellable(this.session.run([...this.enter(path), ...statements]), this.signal);
  }

  private enter(path: SearchPath): Statement[] {
    if (path === this.searchPath) return [];
    this.searchPath = path;
    return [SEARCH_PATHS[path]];
  }
}

export async function inTransaction<Result>(
  pool: Pool,
  { signal }: Call,
  work: (transaction: Transaction) => Promise<Result>,
): Promise<Result> {
  const session = await pool
    .acquire(signal, (candidate) => candidate.promptly(candidate.run(BEGIN)))
    .catch((error: unknown) => {
      throw catalogError(error);
    });
  const transaction = new Transaction(pool, session, signal);
  try {
    if (signal.aborted) throw new DriverError('cancelled', 'The call was cancelled before its query began.');
    return await work(transaction);
  } finally {
    if (!transaction.outlivesCall) await transaction.end();
  }
}
