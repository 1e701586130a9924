import { setImmediate as otherWork } from 'node:timers/promises';
import { type Call, DriverError, MemoryMeter, type Rows, type TableReadRequest } from 'datalake-connector/driver-sdk';
import { reportedError } from '../pages/error-signs';
import { keysOf, membersOf } from '../pages/json-path';
import type { Page } from '../pages/page';
import type { TablePages } from '../pages/table-pages';
import { piecesOf } from '../transport/spool';
import type { Bookmark } from './bookmarks';
import type { ModelColumn } from './model';
import type { Omissions } from './omissions';
import type { SearchTypes } from './search-types';
import type { Selection } from './selection';
import { type Converter, converterFor } from './values';

const NEWLINE = 0x0a;
/** A record is in memory as bytes, as text and as members. A row is text, then joined, then bytes. */
const COPIES = { ofRecord: 6, ofRow: 3 };
const MS_BETWEEN_BREAKS = 10;
/** After this, a page ends with the rows that it has, so that a slow API or a rare match meets no deadline. */
const PATIENCE_MS = 10_000;

export interface Reading {
  readonly pages: TablePages;
  readonly model: readonly ModelColumn[];
  readonly selection: Selection;
  readonly omissions: Omissions;
  readonly searchTypes?: SearchTypes;
}

/** Gathers one of our pages from the records of the API's. */
export class PageFiller {
  private readonly lines: string[] = [];
  private readonly converters: readonly (readonly [ModelColumn, Converter])[];
  private readonly wanted: number;
  private readonly until: number;
  private readonly meter: MemoryMeter;
  private bytes = 0;

  constructor(
    private readonly reading: Reading,
    private readonly request: TableReadRequest,
    private readonly call: Call,
  ) {
    const { model, pages } = reading;
    this.converters = model.map((column) => [column, converterFor(column, pages.table)]);
    this.meter = new MemoryMeter(call);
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
    this.checkHeader(page);
    let breakAt = Date.now() + MS_BETWEEN_BREAKS;
    // The start of a record that goes on in the next piece.
    let [open, openBytes] = [[] as Buffer[], 0];
    for await (const piece of piecesOf(records, byte)) {
      await this.meter.cover(COPIES.ofRecord * (openBytes + piece.length) + COPIES.ofRow * this.bytes);
      let start = 0;
      for (let end; (end = piece.indexOf(NEWLINE, start)) !== -1; start = end + 1, record++) {
        if (this.isFull) return { digest, byte, record };
        if (Date.now() >= breakAt) {
          if (this.isLate && byte > (from?.byte ?? 0)) return { digest, byte, record };
          await otherWork(undefined, { signal: this.call.signal });
          breakAt = Date.now() + MS_BETWEEN_BREAKS;
        }
        const line =
          openBytes > 0
            ? Buffer.concat([...open, piece.subarray(0, end)]).toString()
            : piece.toString('utf8', start, end);
        this.checkMessage(page, line);
        const row = this.convert(line);
        if (typeof row === 'string')
          this.reject(`Record ${record + 1} on ${this.reading.pages.nameOf(page.position)} ${row}`);
        else this.add(row);
        if (!this.meter.covers(COPIES.ofRow * this.bytes)) await this.meter.cover(COPIES.ofRow * this.bytes);
        byte += openBytes + end + 1 - start;
        if (openBytes > 0) [open, openBytes] = [[], 0];
      }
      if (start < piece.length) open.push(piece.subarray(start));
      openBytes += piece.length - start;
      if (this.isFull) break;
    }
    return byte < records.size ? { digest, byte, record } : undefined;
  }

  /** One line of an error's text, or one row without a header, would otherwise pass for an empty page. */
  private checkHeader({ loneHeader = [], position }: Page): void {
    const { pages, model } = this.reading;
    const { fields = {}, emptyWhenMissing } = pages.table;
    const expected = model.map(({ name }) => (Object.hasOwn(fields, name) ? keysOf(fields[name] ?? '')[0] : name));
    if (emptyWhenMissing || loneHeader.length === 0 || expected.length === 0) return;
    if (loneHeader.some((name) => expected.includes(name))) return;
    const advice = 'Set "emptyWhenMissing" if that is how the API says that it has no records.';
    throw new DriverError('misconfigured', `The only line on ${pages.nameOf(position)} is not the header. ${advice}`);
  }

  /** A message such as `{"note":"Slow down"}` would otherwise be a row of nulls, and often the last. */
  private checkMessage({ mayBeMessage, position }: Page, line: string): void {
    const { pages, model } = this.reading;
    if (!mayBeMessage || model.length === 0) return;
    const members = membersOf(line);
    if (model.some(({ name }) => members.has(name))) return;
    throw reportedError(`The only record on ${pages.nameOf(position)} has none of the columns, so it may be an error.`);
  }

  /** The model's columns in order, then any other members; or what is wrong with the record. */
  private convert(line: string): Map<string, string> | string {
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

  private add(row: Map<string, string>): void {
    const { model, selection, searchTypes } = this.reading;
    if (searchTypes)
      for (const column of model) row.set(column.name, searchTypes.see(column, row.get(column.name) ?? 'null'));
    const line = selection.lineOf(row);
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
