import { mkdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { type DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import type { Sandbox, WorkerLimits } from '../engine/protocol';
import { identifier, literal } from '../sql';

/** What Node and the library take before DuckDB holds any data. */
const BASE_BYTES = 128 * 2 ** 20;
const BYTES_A_THREAD = 192 * 2 ** 20;

/** The process's one database, made anew whenever it is to reach other files. */
export class Databases {
  private open?: { readonly purpose: string; readonly instance: DuckDBInstance; connection: DuckDBConnection };

  constructor(private readonly limits: WorkerLimits) {}

  /** For statements of ours that read nothing. */
  async any(): Promise<DuckDBConnection> {
    return this.open?.connection ?? this.confinedTo({ paths: [], views: [] });
  }

  /** For statements of ours that read and write the cache. No caller's SQL runs here. */
  forPreparing(): Promise<DuckDBConnection> {
    return this.connect('preparing', `allowed_directories = [${literal(`${this.limits.cacheFolder}/`)}]`, []);
  }

  confinedTo(sandbox: Sandbox): Promise<DuckDBConnection> {
    const views = sandbox.views.map(({ name, select }) => `CREATE VIEW ${identifier(name)} AS ${select}`);
    // DuckDB keeps the order of scans, filters and unions, but these two rewrite them into joins, which lose it.
    const optimizers = `disabled_optimizers = '${sandbox.keepsOrder ? 'in_clause,late_materialization' : ''}'`;
    const allowance = `allowed_paths = [${sandbox.paths.map(literal).join(', ')}]; SET ${optimizers}`;
    return this.connect(JSON.stringify(sandbox), allowance, views);
  }

  private async connect(purpose: string, allowance: string, views: readonly string[]): Promise<DuckDBConnection> {
    const { open } = this;
    open?.connection.closeSync();
    // A connection of its own for each query, so that nothing of a session is left to the next.
    if (open?.purpose === purpose) return (open.connection = await open.instance.connect());
    this.open = undefined;
    open?.instance.closeSync();

    const instance = await DuckDBInstance.create(':memory:', this.options());
    const connection = await instance.connect();
    await connection.run(`
      SET GLOBAL TimeZone = 'UTC'; SET GLOBAL enable_geoparquet_conversion = false; SET ${allowance};
      SET enable_external_access = false; SET lock_configuration = true`);
    for (const view of views) await connection.run(view);
    this.open = { purpose, instance, connection };
    return connection;
  }

  private options(): Record<string, string> {
    const { memoryBytes, spillBytes, spillFolder } = this.limits;
    mkdirSync(spillFolder, { recursive: true, mode: 0o700 });
    return {
      autoinstall_known_extensions: 'false',
      autoload_known_extensions: 'false',
      allow_community_extensions: 'false',
      allow_persistent_secrets: 'false',
      // The files are local already, and copies in memory would crowd out the query.
      enable_external_file_cache: 'false',
      memory_limit: `${Math.round((memoryBytes - BASE_BYTES) * 0.6)}B`,
      threads: String(Math.max(1, Math.min(availableParallelism(), Math.floor(memoryBytes / BYTES_A_THREAD)))),
      temp_directory: spillFolder,
      max_temp_directory_size: `${Math.round(spillBytes)}B`,
    };
  }
}
