import type { z } from 'zod';
import type { BlobApi } from './blobs';
import type { Call, Warning } from './call';
import type { DriverError } from './errors';
import type { LogIn } from './log-in';
import type { Network } from './network';
import type { SearchApi, TableApi } from './tables';

export type * from './call';

export const APIS = ['blobs', 'tables', 'search'] as const;
export type Api = (typeof APIS)[number];

/** A kind of backend. Load its SDK inside `open`, so that it costs nothing until it is used. */
export interface Driver<Schema extends z.ZodObject = z.ZodObject> {
  /** The connection type's id: lower-case letters, digits and hyphens. */
  readonly type: string;
  readonly name: string;
  /** An SVG document. */
  readonly icon: string;
  readonly apis: readonly Api[];
  /**
   * Drives validation, redaction, the form and the docs. What it parses to is stored and parsed again after every
   * edit, so the output must be JSON and must itself be valid input.
   */
  readonly configuration: Schema;
  /** Prepares clients, without contacting the backend. */
  open(configuration: z.output<Schema>, context: DriverContext): Source | Promise<Source>;
  /** What the connection would reach with the service's own cloud identity. The operator must allow each one. */
  ambientTargets?(configuration: z.output<Schema>): string[];
  /** The folders of the service's own machine that the connection would read. The operator must allow each one. */
  localFolders?(configuration: z.output<Schema>): string[];
  /** Whether an edit checks the server's identity less strictly. Such an edit must give the secrets again. */
  weakensTls?(before: z.output<Schema>, after: z.output<Schema>): boolean;
  /** Obtains the secret that `fromLogIn` marks. */
  readonly logIn?: LogIn;
}

export interface DriverContext {
  /** The only way out: it applies the egress rules to the address that is dialled. */
  readonly network: Network;
  /** The most calls and open cursors that the service runs on one source at a time. Size pools by it. */
  readonly maxConcurrency: number;
  /** How long a healthy backend may take to accept a connection, or to answer a trivial request. */
  readonly connectTimeoutMs: number;
  /** The real paths of the folders that the operator allows. A driver of local files must never leave them. */
  readonly filesystemRoots: readonly string[];
  /** The largest answer, after decompression, that a driver may take from its backend. */
  readonly maxResponseBytes: number;
  /** A folder in the service's data folder, which may not exist yet. Unlink a file there before writing data to it. */
  readonly scratchFolder?: string;
  readonly secrets: RotatingSecrets;
  /** Search for a backend that has no SQL: DuckDB, over a bounded, short-lived copy of the tables that a query names. */
  readonly searchOver: (tables: TableApi) => SearchApi;
}

/** For a secret that the backend replaces as it is used, as a refresh token. Pointers lead into the configuration. */
export interface RotatingSecrets {
  /** The value now, which another process may have rotated. Undefined when this source may no longer know it. */
  read(pointer: string): Promise<unknown>;
  /** Stores `next` if the value is still `used`. The connection's version, open edits and page tokens stay good. */
  rotate(pointer: string, used: string, next: string): Promise<void>;
  /**
   * Runs `work` while no other source of this connection does, on any replica. Read, spend and rotate the secret within
   * it, so that the secret is spent once. The signal ends the wait. Absent where nobody else can have the secret.
   */
  exclusively?<Result>(pointer: string, signal: AbortSignal, work: () => Promise<Result>): Promise<Result>;
}

/** One open connection. The service owns retries, deadlines, concurrency and the call log; a source has none. */
export interface Source {
  /** Makes the cheapest request that proves the connection can read. */
  check(call: Call): Promise<CheckOutcome>;
  /** Turns what the backend's SDK threw into a `DriverError`. Plain network errors may be left to the service. */
  classifyError?(error: unknown): DriverError | undefined;
  close?(): Promise<void>;
  readonly blobs?: BlobApi;
  readonly tables?: TableApi;
  readonly search?: SearchApi;
}

export interface CheckOutcome {
  readonly warnings?: readonly Warning[];
}

export function defineDriver<Schema extends z.ZodObject>(driver: Driver<Schema>): Driver<Schema> {
  return driver;
}
