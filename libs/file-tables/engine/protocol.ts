import type { Column, DriverErrorKind, PageLimits, Rows } from 'datalake-connector/driver-sdk';
import type { CellType, Evidence } from 'datalake-connector/formats';
import type { Format, Reading } from '../definition';

export interface WorkerLimits {
  readonly memoryBytes: number;
  readonly spillBytes: number;
  readonly spillFolder: string;
  /** Kept out of messages. */
  readonly cacheFolder: string;
}

/** All that a query can reach. */
export interface Sandbox {
  readonly paths: readonly string[];
  readonly views: readonly { readonly name: string; readonly select: string }[];
  /** Rows must leave in the order of the files, since a page ends at a place in them. */
  readonly keepsOrder?: boolean;
}

/** Numbers cross as text, to keep every digit. */
export type Parameter = null | boolean | string | { readonly number: string } | { readonly list: readonly Parameter[] };

export interface Query {
  readonly sandbox: Sandbox;
  readonly sql: string;
  readonly parameters: readonly Parameter[];
  /** The last column is each row's place in its table, and is not served. */
  readonly hasPositions?: boolean;
}

export interface QueryPage {
  readonly rows: Rows;
  readonly hasMore: boolean;
  readonly lastPosition?: number;
}

export interface TextColumn {
  readonly name: string;
  /** Its cells are JSON texts. */
  readonly isJson: boolean;
  readonly evidence: Evidence;
  /** Its cells are already in this type's form. */
  readonly fixedType?: CellType;
  readonly index: number;
}

export interface ParquetColumn {
  readonly name: string;
  readonly sqlType: string;
}

/** A Parquet file in the cache: the file itself, or a part of a text file with each cell as text in `c0`, `c1`... */
export interface Piece {
  readonly path: string;
  readonly rowCount: number;
  readonly width: number;
}

export interface FileContents {
  readonly columns: readonly (TextColumn | ParquetColumn)[];
  readonly pieces: readonly Piece[];
  readonly warnings: readonly string[];
}

export interface Staging {
  readonly path: string;
  readonly format: Exclude<Format, 'parquet'>;
  readonly reading: Reading;
  readonly maxBytes: number;
  /** JSON members that are columns even if no record has them. */
  readonly firstColumns?: readonly string[];
}

/** How much disk the pieces will need after the next step or, once there are `contents`, take. */
export interface StagingStep {
  readonly bytes: number;
  readonly contents?: FileContents;
}

/** What an engine process does, one request at a time. */
export interface Requests {
  /** Refuses all but one plain SELECT, and gives the names of the tables that it reads. */
  tablesOf(sql: string): Promise<string[]>;
  schemasOf(sqlTypes: readonly string[]): Promise<Column['schema'][]>;
  startQuery(query: Query): Promise<Column[]>;
  nextPage(limits: PageLimits): Promise<QueryPage>;
  inspectParquet(path: string): Promise<FileContents>;
  /** With an argument it starts on a file; without one it goes on. */
  stage(staging?: Staging): Promise<StagingStep>;
}

export interface Request {
  readonly name: keyof Requests;
  readonly input: unknown;
}

export interface Reply {
  readonly result?: unknown;
  readonly failure?: { readonly kind: DriverErrorKind; readonly message: string; readonly position?: number };
  /** False in the middle of a job, and once the process has grown. */
  readonly isReusable: boolean;
}

/** How a process that passed its memory limit ends. */
export const OUT_OF_MEMORY_SIGNAL = 'SIGKILL';

export function outOfMemory(memoryBytes: number): string {
  const limit = `${Math.round(memoryBytes / 2 ** 20)} MB of memory`;
  return `The work needs more than the engine's limit of ${limit}. Ask for less, or use a warehouse connection.`;
}
