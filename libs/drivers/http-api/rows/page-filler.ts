import { setImmediate as otherWork } from 'node:timers/promises';
import { type Call, DriverError, type Rows, type TableReadRequest } from 'datalake-connector/driver-sdk';
import { type Members, membersOf } from '../pages/json-path';
import type { Page, TablePages } from '../pages/table-pages';
import type { Bookmark } from './bookmarks';
import type { ModelColumn } from './model';
import type { Omissions } from './omissions';
import type { Selection } from './selection';
import { type Converter, converterFor } from './values';

const NEWLINE = 0x0a;
const BYTES_BETWEEN_BREAKS = 128 * 1024;
/** After this, a page ends with the rows that it has, so that a slow API or a rare match meets no deadline. */
const PATIENCE_MS = 10_000;

export interface Reading {
  readonly pages: TablePages;
  readonly model: readonly ModelColumn[];
  readonly selection: Selection;
  readonly omissions: Omissions;
  readonly needsDoubles: boolean;
}

/** Gathers one of our pages from the records of the API's. */
export class PageFiller {
  private readonly lines: string[] = [];
  private readonly converters: readonly (readonly [ModelColumn, Converter])[];
  private readonly wanted: number;
  private readonly until: number;
  private bytes = 0;

  constructor(
    private readonly reading: Reading,
    private readonly request: TableReadRequest,
    private readonly call: Call,
  ) {
    const { model, pages, needsDoubles } = reading;
    this.converters = model.map((column) => [column, converterFor(column, pages.table, needsDoubles)]);
    this.wanted = Math.min(request.maxRows, request.limit ?? Infinity);
    this.until = Date.now() + Math.min(PATIENCE_MS, ((call.deadline ?? Infinity) - Date.now()) / 4);
  }

  get rows(): Rows {
    return { count: this.lines.length, ndjson: Buffer.from(this.lines.join('')) };
  }

  get isFull(): boolean {
    return this.lines.length >= this.wanted || this.bytes >= this.request.maxBytes;
  }

  get isLate(): boolean {
    return Date.now() > this.until;
  }

  /** Takes records until our page is full. Gives the place of the first one that is left. */
  async take(page: Page, from?: Bookmark['within']): Promise<Bookmark['within']> {
    const { records, digest } = page;
    let { byte, record } = from ?? { byte: 0, record: 0 };
    for (let breakAt = byte + BYTES_BETWEEN_BREAKS; byte < records.length; record++) {
      if (this.isFull) return { digest, byte, record };
      if (byte >= breakAt) {
        if (this.isLate) return { digest, byte, record };
        await otherWork(undefined, { signal: this.call.signal });
        breakAt = byte + BYTES_BETWEEN_BREAKS;
      }
      const end = records.indexOf(NEWLINE, byte);
      const row = this.convert(records.toString('utf8', byte, end));
      if (typeof row === 'string')
        this.reject(`Record ${record + 1} on ${this.reading.pages.nameOf(page.position)} ${row}`);
      else this.add(row);
      byte = end + 1;
    }
    return undefined;
  }

  /** The model's columns in order, then any other members; or what is wrong with the record. */
  private convert(line: string): Members | string {
    if (line === '') return 'is not a JSON object.';
    const members = membersOf(line);
    const row = new Map<string, string>();
    let known = 0;
    for (const [{ name, type, array }, convert] of this.converters) {
      const given = members.get(name);
      const json = convert(given ?? 'null');
      if (json === undefined)
        return `does not fit the model: ${name} is not ${array ? 'a list of' : 'of the type'} ${type}.`;
      if (given !== undefined) known++;
      row.set(name, json);
    }
    // As when only the first page has a header, and the first row of the next was taken for one.
    if (known === 0 && /^[ct]sv$/.test(this.reading.pages.table.format))
      return 'has none of the columns, so the header is another.';
    if (known < members.size) for (const [name, json] of members) if (!row.has(name)) row.set(name, json);
    return row;
  }

  private add(row: Members): void {
    const line = this.reading.selection.lineOf(row);
    if (line === undefined) return;
    this.lines.push(line);
    this.bytes += Buffer.byteLength(line);
  }

  private reject(problem: string): void {
    const { pages, omissions } = this.reading;
    if (pages.table.onBadRecord === 'skip') omissions.record(problem);
    else throw new DriverError('misconfigured', `${problem} Declare "columns" that fit, or set "onBadRecord" to skip.`);
  }
}
