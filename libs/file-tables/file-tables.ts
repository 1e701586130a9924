import { setMaxListeners } from 'node:events';
import type { SearchApi, Source, TableApi } from 'datalake-connector/driver-sdk';
import { DiskCache } from './cache';
import { sweepFolders } from './cache-folders';
import type { TableSource } from './connection-tables';
import { EnginePool } from './engine/engine-pool';
import type { Runtime } from './file-loader';
import type { FileTableLimits } from './limits';
import { searchOverCopies } from './table-copies';

/** The cache and the engines of one service. Nothing is made or started until a table is used. */
export class FileTables {
  private made?: Runtime;

  constructor(private readonly limits: FileTableLimits) {}

  /** A blob source with the tables that its files make. */
  async extend(source: Source, tables: TableSource): Promise<Source> {
    // Not loaded at the start, which it would slow for every service.
    const { ConnectionTables } = await import('./connection-tables.js');
    const closing = new AbortController();
    setMaxListeners(0, closing.signal);
    const own = new ConnectionTables(this.runtime, tables, closing.signal);
    return {
      blobs: source.blobs,
      tables: own.tables,
      search: own.search,
      classifyError: (error) => source.classifyError?.(error),
      async check(call) {
        const { warnings = [] } = await source.check(call);
        return { warnings: [...warnings, ...(await own.check(call))] };
      },
      async close() {
        closing.abort();
        await source.close?.();
      },
    };
  }

  searchOver(tables: TableApi, owner: string): SearchApi {
    let search: SearchApi | undefined;
    return { run: (request, call) => (search ??= searchOverCopies(this.runtime, tables, owner)).run(request, call) };
  }

  /** Removes from the cache all that belongs to the owners whose names start with this, but for one. */
  forget(ownerPrefix: string, keptOwner: string): void {
    this.made?.cache.dropAll((key) => key.startsWith(ownerPrefix) && !key.startsWith(keptOwner));
  }

  /** See `sweepFolders`. */
  sweep(isOnlyProcess: () => Promise<boolean>): Promise<string[]> {
    return sweepFolders(this.limits.cacheFolder, isOnlyProcess);
  }

  async close(): Promise<void> {
    await this.made?.engines.close();
    await this.made?.cache.close();
  }

  private get runtime(): Runtime {
    if (this.made) return this.made;
    const { limits } = this;
    const cache = new DiskCache(limits.cacheFolder, limits.cacheBytes);
    return (this.made = { limits, cache, engines: new EnginePool(limits, cache.folder) });
  }
}
