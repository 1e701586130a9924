import { createHash } from 'node:crypto';
import { type Call, DriverError, mapConcurrently, type Warning } from 'datalake-connector/driver-sdk';
import { FormatError } from 'datalake-connector/formats';
import type { Held } from './cache';
import type { TableDefinition } from './definition';
import type { Transfer } from './download';
import type { FileContents } from './engine/protocol';
import { FileLoader, type Workshop } from './file-loader';
import { type Matches, matchFiles } from './matching';
import { planTable, type TablePlan } from './table-plan';

const FILES_AT_ONCE = 4;
const MAX_WARNINGS = 20;

/** One version of each of a table's files, held in the cache. */
export interface LoadedTable {
  readonly plan: TablePlan;
  readonly warnings: readonly Warning[];
  /** Safe to call twice. */
  release(): void;
}

export interface Wish {
  readonly isShapeEnough?: boolean;
  /** When to tell the caller to come back, by `performance.now()`. */
  readonly until: number;
}

export function fingerprintOf({ blobs }: Matches): string {
  const versions = blobs.map(({ key, size, version, checksums }) => [key, size, version, checksums]);
  return createHash('sha256').update(JSON.stringify(versions)).digest('base64url');
}

export function fewOf(warnings: readonly Warning[]): readonly Warning[] {
  if (warnings.length <= MAX_WARNINGS) return warnings;
  const detail = `${warnings.length - MAX_WARNINGS + 1} more warnings are not shown.`;
  return [...warnings.slice(0, MAX_WARNINGS - 1), { code: 'item-skipped', detail }];
}

/** Loads one connection's tables. A load that its caller cannot wait for goes on, so that a later call finds it done. */
export class TableLoader {
  private readonly files: FileLoader;
  /** The tables that are loading with no caller. One such load of each is enough. */
  private readonly unattended = new Set<string>();

  constructor(
    private readonly workshop: Workshop,
    private readonly transfer: Transfer,
    owner: string,
  ) {
    this.files = new FileLoader(workshop, transfer, owner);
  }

  match(table: TableDefinition, call: Call): Promise<Matches> {
    return matchFiles(this.transfer.files, table, this.workshop.limits.tableBytes, call);
  }

  async load(table: TableDefinition, matches: Matches, wish: Wish, { signal }: Call): Promise<LoadedTable> {
    const stop = new AbortController();
    const loading = this.loadAll(table, matches, wish.isShapeEnough ?? false, stop.signal);
    let [timer, leave] = [undefined as NodeJS.Timeout | undefined, (): void => undefined];
    const givenUp = new Promise<undefined>((resolve) => {
      leave = () => resolve(undefined);
      timer = setTimeout(leave, signal.aborted ? 0 : Math.max(wish.until - performance.now(), 50));
    });
    signal.addEventListener('abort', leave);
    const loaded = await Promise.race([loading, givenUp]).finally(() => {
      clearTimeout(timer);
      signal.removeEventListener('abort', leave);
    });
    if (loaded) return loaded;

    const job = JSON.stringify([table.name, wish.isShapeEnough]);
    const ended = loading.then(
      (late) => late.release(),
      () => undefined,
    );
    if (this.unattended.has(job)) stop.abort();
    else {
      this.unattended.add(job);
      void ended.then(() => this.unattended.delete(job));
    }
    throw new DriverError('busy', `Table ${table.name} is still being read from its files. Ask again in a moment.`);
  }

  private async loadAll(
    table: TableDefinition,
    matches: Matches,
    isShapeEnough: boolean,
    signal: AbortSignal,
  ): Promise<LoadedTable> {
    const held: Held<FileContents>[] = [];
    const release = (): void => held.splice(0).forEach((file) => file.release());
    try {
      const files = await mapConcurrently(matches.blobs, FILES_AT_ONCE, { signal }, async (blob) => {
        const file = await this.files.load(table, blob, isShapeEnough);
        held.push(file);
        return { ...file.value, key: blob.key };
      });
      const ofFiles = files.flatMap(({ key, warnings }) =>
        warnings.map((warning): Warning => ({
          code: 'item-skipped',
          detail: `Table ${table.name}, file ${key}: ${warning}`,
        })),
      );
      const plan = planTable(files, table);
      const ofColumns = plan.warnings.map((warning): Warning => ({
        code: 'kept-as-text',
        detail: `Table ${table.name}: ${warning}`,
      }));
      return { plan, warnings: fewOf([...matches.warnings, ...ofFiles, ...ofColumns]), release };
    } catch (error) {
      release();
      throw error instanceof FormatError
        ? new DriverError('misconfigured', `Table ${table.name}: ${error.message}`)
        : error;
    }
  }
}
