import type { DriverError } from 'datalake-connector/driver-sdk';
import type { ScanToken } from 'libpg-query';
import { refusal } from '../errors';
import { scanTokens } from '../search/parse';
import type { QueryText } from '../search/query-text';

/** Token indexes; `to` is not included. */
export type Range = readonly [from: number, to: number];

/** A query's tokens without its comments, and how their brackets pair. */
export class Tokens {
  private readonly indexes = new Map<number, number>();
  private readonly closers = new Map<number, number>();

  private constructor(
    readonly query: QueryText,
    readonly list: readonly ScanToken[],
  ) {
    const open: number[] = [];
    for (const [index, { start, text }] of list.entries()) {
      this.indexes.set(start, index);
      if (text === '(' || text === '[') open.push(index);
      if (text === ')' || text === ']') this.closers.set(open.pop() ?? -1, index);
    }
  }

  static async of(query: QueryText): Promise<Tokens> {
    const list = (await scanTokens(query)).filter(({ tokenName }) => !tokenName.endsWith('_COMMENT'));
    return new Tokens(query, list);
  }

  /** In lower case. A string or a quoted name keeps its quotes, so it never equals a keyword. */
  word(index: number): string {
    return this.list[index]?.text.toLowerCase() ?? '';
  }

  /** The word, unless it is a name because it follows a dot. */
  keyword(index: number): string {
    return this.word(index - 1) === '.' ? '' : this.word(index);
  }

  startOf(index: number): number {
    return this.list[index]?.start ?? this.query.bytes.length;
  }

  endOf(index: number): number {
    return this.list[index]?.end ?? this.query.bytes.length;
  }

  /** The token that begins at a location of the parse tree, or -1. */
  indexAt(location: number | undefined): number {
    return this.indexes.get(location ?? 0) ?? -1;
  }

  /** The token after this one, or after all that it opens. */
  after(index: number): number {
    return (this.closers.get(index) ?? index) + 1;
  }

  /** What the bracket at `index` encloses. */
  inside(index: number): Range {
    return [index + 1, Math.max(index + 1, this.after(index) - 1)];
  }

  /** The first token of the range that passes the test outside any brackets, or else the range's end. */
  find([from, to]: Range, test: (index: number) => boolean): number {
    let index = from;
    while (index < to && !test(index)) index = this.after(index);
    return Math.min(index, to);
  }

  split([from, to]: Range, isSeparator = (index: number): boolean => this.word(index) === ','): Range[] {
    const parts: Range[] = [];
    for (let start = from; from < to && start <= to;) {
      const end = this.find([start, to], isSeparator);
      parts.push([start, end]);
      start = end + 1;
    }
    return parts;
  }

  refusal(message: string, index: number): DriverError {
    return refusal(message, this.query.positionOfByte(this.startOf(index)));
  }
}
