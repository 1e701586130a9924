import type { ReserveBytes } from '../async/memory';
import type { Call, CheckOutcome, Progress, Warning } from '../driver';
import type { DriverError } from '../errors';
import type { Dialect, Statement } from './dialect';
import type { Field } from '../values/types';

/** A SQL engine that takes a statement and gives its result in batches. See `warehouseSource`. */
export interface Engine {
  readonly dialect: Dialect;
  readonly scope: Scope;
  readonly catalog: Catalog;
  /** Sends nothing until `submit`. */
  execute(statement: Statement): Execution;
  /** Proves, as cheaply as it can, that the account may run statements, if to list tables does not. */
  check?(call: Call): Promise<unknown>;
  /** For a check: what the steward should know of the account, as that it can write. */
  warnings?(call: Call): Promise<readonly Warning[]>;
  /** For a check: proves that this query for one row of a table would work, by running it only if that costs nothing. */
  tryRead?(statement: Statement, call: Call): Promise<CheckOutcome>;
  /** Reads a whole table without a query, where that is possible. `query` gives the same rows by a query. */
  scan?(table: Table, selection: { fields: readonly Field[]; limit?: number }, query: Execution): Execution | undefined;
  /**
   * The engine's own verdict on a search that has passed the check of its text.
   * `named` are the tables in that text; none if it has array paths, which leave them in doubt.
   */
  vet?(statement: Statement, named: readonly TableName[], call: Call): Promise<void>;
  /** Called last, when every statement has been cancelled. */
  close?(): Promise<void>;
}

/** What a connection may read. */
export interface Scope {
  /** Empty where the engine has nothing above its schemas. */
  readonly catalog: string;
  /** All of the catalog's when absent. The engine must resolve a one-part name in the first, or in the catalog. */
  readonly schemas?: readonly string[];
}

/** The engine's metadata. No method is asked about a schema outside the scope, except `hasSchema`. */
export interface Catalog {
  /** Throws `misconfigured` when the catalog itself is missing. */
  schemaNames(call: Call): Promise<string[]>;
  hasSchema(schema: string, call: Call): Promise<boolean>;
  /** Empty when the schema is missing. */
  tableNames(schema: string, call: Call): Promise<string[]>;
  /**
   * Leaves out those that are missing. The names may be a caller's own text. For a table that is there but cannot be
   * described, set its `failure`, or throw: each table is then asked for alone.
   */
  tables(schema: string, names: readonly string[], call: Call): Promise<Table[]>;
}

export interface TableName {
  readonly schema: string;
  readonly name: string;
}

export interface Table extends TableName {
  readonly fields: readonly Field[];
  /**
   * Some of `fields`, by which the table is then paged. They must be unique together, never null, and in the order of
   * an index. Each value, bound as rows show it, must compare with its column just as ORDER BY does.
   */
  readonly key?: readonly Field[];
  /** The engine's own word, as `VIEW`. */
  readonly kind?: string;
  readonly description?: string;
  readonly rowCount?: number;
  readonly rowCountIsEstimate?: boolean;
  /** In milliseconds. Of two tables with one flat name, the older keeps it. */
  readonly createdAt?: number;
  /** Why the table cannot be described. Its `fields` are then empty. */
  readonly failure?: DriverError;
}

/**
 * One run of one statement. `submit` and `advance` are called again after a `retryable` error, so such an error must
 * leave the run where it was: nothing billed that would be billed again, and no batch passed over.
 */
export interface Execution {
  /** Its signal outlasts the caller's, so that what it starts can still be cancelled. */
  submit(signal: AbortSignal): Promise<void>;
  /** Polls once, or fetches one batch. `wantedRows` is a hint. Tell `reserve` the batch's size in memory as it grows. */
  advance(signal: AbortSignal, wantedRows: number, reserve?: ReserveBytes): Promise<Batch>;
  /** Stops whatever may still run, also after a failure. Resolves when the engine has agreed. */
  cancel(signal: AbortSignal): Promise<void>;
}

export interface Batch {
  /** Needed once, with the first rows or before them. */
  readonly fields?: readonly Field[];
  /**
   * Each row is a list of values. A scalar is its text, an array or a row is a list, and a map is an object or a list
   * of pairs. They are taken as pages need them.
   */
  readonly rows?: Iterable<unknown>;
  readonly progress?: Progress;
  /** Nothing follows these rows. */
  readonly isLast?: boolean;
  /** The engine's own count, if it has one. A result with another count is an error. */
  readonly totalRows?: number;
}
