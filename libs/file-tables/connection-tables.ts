import {
  type Call,
  DriverError,
  type DriverErrorKind,
  flatTableName,
  mapConcurrently,
  type SearchApi,
  type TableApi,
  type TableInfo,
  type Warning,
} from 'datalake-connector/driver-sdk';
import type { TableDefinition } from './definition';
import type { Workshop } from './file-loader';
import { type Files, type Matches, matchingPages, nothingMatches } from './matching';
import { noSuchTable, sqlSearch } from './search';
import { foldCase, sqlName } from './sql';
import { TableLoader } from './table-loader';
import { TableReader } from './table-reader';

const TABLES_AT_ONCE = 2;
const MAX_LIST_WAIT_MS = 10_000;
/** Of a call's time, so that the answer says why it is late before the deadline cuts it off. */
const PATIENCE = 0.8;

type Heading = Omit<TableInfo, 'columns'>;

function headingOf({ name, description }: TableDefinition): Heading {
  return { name: sqlName(name), flatName: flatTableName([name]), description };
}

/** The tables and the search of one blob connection. */
export class ConnectionTables {
  private readonly loader: TableLoader;
  private readonly reader: TableReader;

  readonly tables: TableApi = {
    list: async ({ pageSize, state = 0 }, call) => {
      const [from, until] = [Number(state), Math.min(this.deadline('call'), performance.now() + MAX_LIST_WAIT_MS)];
      const warnings: Warning[] = [];
      const page = this.definitions.slice(from, from + pageSize);
      const tables = await mapConcurrently(page, TABLES_AT_ONCE, call, async (table, each) => {
        // One table's trouble must not hide the others. The backend's own fails the list.
        const tolerate =
          (...kinds: DriverErrorKind[]) =>
          (error: unknown): undefined => {
            if (!(error instanceof DriverError) || !kinds.includes(error.kind)) throw error;
            warnings.push({ code: 'item-skipped', detail: error.message });
          };
        const matches = await this.loader.match(table, each).catch(tolerate('too-large'));
        warnings.push(...(matches?.warnings ?? []));
        const described =
          matches &&
          (await this.describe(table, matches, until, each).catch(tolerate('busy', 'too-large', 'misconfigured')));
        return described ?? { ...headingOf(table), columns: [], isShapeUnknown: true };
      });
      const next = from + pageSize < this.definitions.length ? from + pageSize : undefined;
      return { tables, next, warnings: warnings.length > 0 ? warnings : undefined };
    },
    describe: async (name, call) => {
      const [table, until] = [this.find(name), this.deadline('call')];
      return this.describe(table, await this.loader.match(table, call), until, call);
    },
    read: async (request, call) => this.reader.read(this.find(request.table), request, this.deadline('query'), call),
  };

  readonly search: SearchApi;

  constructor(
    private readonly workshop: Workshop,
    private readonly files: Files,
    private readonly definitions: readonly TableDefinition[],
    { owner, signal }: { readonly owner: string; readonly signal: AbortSignal },
  ) {
    this.loader = new TableLoader(workshop, { files, signal, stallMs: workshop.limits.timeoutsMs.call }, owner);
    this.reader = new TableReader(workshop, this.loader);
    this.search = sqlSearch(workshop.engines, (names, call) => {
      const until = this.deadline('query');
      // All are listed before any is loaded, so that one too large is refused at once.
      return mapConcurrently(
        names.map((name) => this.find(name)),
        TABLES_AT_ONCE,
        call,
        async (table, each) => {
          const matches = await this.loader.match(table, each);
          return () => this.loader.load(table, matches, { until }, call);
        },
      );
    });
  }

  /** Warns of patterns that match nothing, and reads no file. */
  async check(call: Call): Promise<Warning[]> {
    const warnings = await mapConcurrently(this.definitions, TABLES_AT_ONCE, call, async (table, each) => {
      let pagesLeft = 5;
      for await (const { blobs } of matchingPages(this.files, table.pattern, each)) {
        if (blobs.some(({ size }) => size > 0) || --pagesLeft === 0) return [];
      }
      return [nothingMatches(table)];
    });
    return warnings.flat();
  }

  private deadline(kind: 'call' | 'query'): number {
    return performance.now() + this.workshop.limits.timeoutsMs[kind] * PATIENCE;
  }

  private find(wanted: string): TableDefinition {
    const table =
      this.definitions.find(({ name }) => sqlName(name) === wanted) ??
      this.definitions.find(({ name }) => foldCase(name) === foldCase(wanted)) ??
      this.definitions.find(({ name }) => flatTableName([name]) === wanted);
    if (!table) throw noSuchTable(wanted);
    return table;
  }

  private async describe(table: TableDefinition, matches: Matches, until: number, call: Call): Promise<TableInfo> {
    const loaded = await this.loader.load(table, matches, { isShapeEnough: true, until }, call);
    loaded.release();
    const { columns, rowCount } = loaded.plan;
    const sqlTypes = [...new Set(columns.map(({ sqlType }) => sqlType))];
    const schemas =
      sqlTypes.length === 0
        ? []
        : await this.workshop.engines.use(call.signal, (engine) => engine.ask('schemasOf', sqlTypes, call.signal));
    return {
      ...headingOf(table),
      rowCount,
      rowCountIsEstimate: false,
      columns: columns.flatMap(({ name, sqlType }) => {
        const schema = schemas[sqlTypes.indexOf(sqlType)];
        return schema ? { name, schema, declaredType: sqlType } : [];
      }),
    };
  }
}
