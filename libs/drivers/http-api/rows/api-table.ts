import {
  type Call,
  flatTableName,
  type RowPage,
  type TableInfo,
  type TableReadRequest,
  type Warning,
} from 'datalake-connector/driver-sdk';
import type { Table } from '../configuration/table';
import type { Page, TablePages } from '../pages/table-pages';
import { type Bookmark, Bookmarks } from './bookmarks';
import { declaredColumns, type ModelColumn, toColumn } from './model';
import { Omissions } from './omissions';
import { PageFiller } from './page-filler';
import { SearchTypes } from './search-types';
import { Selection } from './selection';

const NO_ROWS = { count: 0, ndjson: Buffer.alloc(0) };

/** One table of the connection: its model and its rows. */
export class ApiTable {
  readonly table: Table;
  readonly flatName: string;
  /** Undefined when the columns are inferred. */
  readonly declared?: readonly ModelColumn[];
  private readonly bookmarks: Bookmarks;

  constructor(
    readonly name: string,
    private readonly pages: TablePages,
  ) {
    this.table = pages.table;
    this.flatName = flatTableName([this.table.name]);
    this.declared = declaredColumns(this.table);
    this.bookmarks = new Bookmarks(pages);
  }

  info(model = this.declared ?? []): TableInfo {
    return {
      name: this.name,
      flatName: this.flatName,
      description: this.table.description,
      columns: model.map(toColumn),
    };
  }

  /** Asks the API also for declared columns, so that a table that is described can be read. */
  async describe(call: Call): Promise<TableInfo> {
    if (!this.declared) return this.info((await this.sample(call)).columns);
    await this.pages.fetch(this.pages.first, call);
    return this.info();
  }

  /** What in the first page hints at a wrong path, which a read cannot tell from a short table. */
  async check(call: Call): Promise<Warning[]> {
    const omissions = new Omissions(this.table.name);
    const page = await this.sample(call, omissions);
    const request = { table: this.name, filters: [], maxRows: 1000, maxBytes: 2 ** 20 };
    const model = this.declared ?? page.columns;
    const reading = {
      pages: this.pages,
      model,
      selection: new Selection(model, request),
      omissions,
    };
    await new PageFiller(reading, request, call).take(page);
    // Only the second page shows whether an offset is in step.
    if (page.following?.stride && page.count !== this.pages.increment)
      omissions.page(await this.pages.fetch(page.following, call));

    const of = `the table ${this.table.name}`;
    const absent = Object.keys(this.table.fields ?? {}).filter(
      (name) => !page.records.includes(`${JSON.stringify(name)}:`),
    );
    const lacksCursor = /^(link-body|token)$/.test(this.table.pagination?.type ?? '') && page.next === undefined;
    const doubts =
      page.count === 0
        ? [`The API has no records for ${of}. Check its path and "resultPath".`]
        : [
            absent.length > 0 && `No record on the first page of ${of} has ${absent.join(', ')}. Check "fields".`,
            lacksCursor &&
              `The first page of ${of} has no next link or token. If there are more pages, check "pagination".`,
          ];
    return [
      ...doubts.flatMap((detail) => (detail ? ({ code: 'nothing-found', detail } as const) : [])),
      ...omissions.warnings,
    ];
  }

  async read(request: TableReadRequest, call: Call, isForSearch = false): Promise<RowPage> {
    const { pages, bookmarks, declared } = this;
    const omissions = new Omissions(this.table.name);
    const from: Bookmark = request.state === undefined ? { position: pages.first } : bookmarks.open(request.state);
    const sample = (declared ?? from.model) ? undefined : await this.sample(call, omissions);
    const infer = async (): Promise<readonly ModelColumn[]> => (await this.sample(call)).columns;
    const model = declared ?? sample?.columns ?? (await bookmarks.unpackModel(from.model ?? '', infer));
    // With no record to infer from, no column can be called unknown.
    if (sample?.count === 0 && model.length === 0) return { columns: [], rows: NO_ROWS, warnings: omissions.warnings };

    const selection = new Selection(model, request);
    const searchTypes = isForSearch && !declared ? new SearchTypes(from.searchTypes) : undefined;
    const filler = new PageFiller({ pages, model, selection, omissions, searchTypes }, request, call);
    let page = sample ?? (await bookmarks.pageAt(from, call));
    if (!sample && !from.within) omissions.page(page);
    let within = await filler.take(page, from.within);
    while (!within && page.following && !filler.isFull && !filler.isLate) {
      page = await pages.fetch(page.following, call);
      omissions.page(page);
      within = await filler.take(page);
    }

    const { rows } = filler;
    const position = rows.count === request.limit ? undefined : within ? page.position : page.following;
    const packed = declared ? undefined : (from.model ?? bookmarks.packModel(model));
    const next =
      position && bookmarks.save({ position, within, model: packed, searchTypes: searchTypes?.found }, within && page);
    const columns = selection.columns.map((column) => toColumn(searchTypes?.settled(column) ?? column));
    return { columns, rows, next, warnings: omissions.warnings };
  }

  /** The first page that has records, or else the last, with the columns that it shows. */
  private async sample(call: Call, omissions?: Omissions): Promise<Page> {
    for (let position = this.pages.first; ;) {
      const page = await this.pages.fetch(position, call, !this.declared);
      omissions?.page(page);
      if (page.count > 0 || !page.following) return page;
      position = page.following;
    }
  }
}
