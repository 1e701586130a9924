import {
  type Call,
  type Cursor,
  DriverError,
  encodeRows,
  type RowPage,
  type TableReadRequest,
  z,
} from 'datalake-connector/driver-sdk';
import { LRUCache } from 'lru-cache';
import type { TableDefinition } from './definition';
import type { Workshop } from './file-loader';
import type { Matches } from './matching';
import { pageQuery } from './page-query';
import { fingerprintOf, type LoadedTable, type TableLoader } from './table-loader';

const RELIST_AFTER_MS = 60_000;

const position = z.object({ files: z.string(), row: z.int() });

/** Pages of a table, from a state that names the versions of its files and a row, so that no engine waits between them. */
export class TableReader {
  /** Spares later pages a listing. They go on with the versions of the first, for as long as those are cached. */
  private readonly listings = new LRUCache<string, Matches>({ max: 20, ttl: RELIST_AFTER_MS });

  constructor(
    private readonly workshop: Workshop,
    private readonly loader: TableLoader,
  ) {}

  async read(table: TableDefinition, request: TableReadRequest, until: number, call: Call): Promise<RowPage> {
    const from = request.state === undefined ? undefined : position.parse(request.state);
    const remembered = from && this.listings.get(table.name + from.files);
    const matches = remembered ?? (await this.loader.match(table, call));
    const files = fingerprintOf(matches);
    if (from && from.files !== files) {
      throw new DriverError('expired', `The files of table ${table.name} changed during the read. Start it again.`);
    }
    if (!remembered) this.listings.set(table.name + files, matches);

    const loaded = await this.loader.load(table, matches, { until }, call).catch((error: unknown) => {
      this.listings.delete(table.name + files);
      throw error;
    });
    const warnings = from || loaded.warnings.length === 0 ? undefined : loaded.warnings;
    try {
      const { row, ...page } = await this.page(loaded, request, from?.row ?? 0, call);
      const isOver = row >= loaded.plan.rowCount || page.rows.count === request.limit;
      if (!isOver && matches.blobs.some(({ isVersionWeak }) => isVersionWeak)) {
        return { ...page, warnings, cursor: this.cursor(loaded, request, row, page.rows.count) };
      }
      loaded.release();
      return { ...page, warnings, next: isOver ? undefined : { files, row } };
    } catch (error) {
      loaded.release();
      throw error;
    }
  }

  /** For files whose versions could miss a change: only the copies that are held prove that pages belong together. */
  private cursor(loaded: LoadedTable, request: TableReadRequest, from: number, served: number): Cursor {
    return {
      next: async (limits, call) => {
        const limit = request.limit === undefined ? undefined : request.limit - served;
        const { row, ...page } = await this.page(loaded, { ...request, ...limits, limit }, from, call);
        const isOver = row >= loaded.plan.rowCount || page.rows.count === limit;
        return { ...page, cursor: isOver ? undefined : this.cursor(loaded, request, row, served + page.rows.count) };
      },
      close: () => Promise.resolve().then(() => loaded.release()),
    };
  }

  /** `row` is the place from which the next page looks. */
  private page({ plan }: LoadedTable, request: TableReadRequest, from: number, { signal }: Call) {
    if (plan.columns.length === 0) return Promise.resolve({ columns: [], rows: encodeRows([]), row: plan.rowCount });
    const maxRows = Math.min(request.maxRows, request.limit ?? Infinity);
    // One row more shows whether a filter lets any further row pass.
    const { query, end } = pageQuery(plan, request, from, maxRows + Number(request.filters.length > 0));
    return this.workshop.engines.use(signal, async (engine) => {
      const columns = await engine.ask('startQuery', query, signal);
      const {
        rows,
        hasMore,
        lastPosition = from - 1,
      } = await engine.ask('nextPage', { maxRows, maxBytes: request.maxBytes }, signal);
      if (hasMore && rows.count === maxRows) await engine.ask('nextPage', { maxRows: 1, maxBytes: 1 }, signal);
      const row = hasMore ? lastPosition + 1 : end;
      if (request.filters.length === 0 && rows.count !== row - from) {
        throw new DriverError('backend-error', 'A file gave another number of rows than it says that it holds.');
      }
      return { columns, rows, row };
    });
  }
}
