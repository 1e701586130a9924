import { digestOf, type ParsedPage } from './parse-page';

const NEWLINE = 0x0a;

/** What a page tells the next one about whether the index moves in step with the records. */
export interface Stride {
  readonly count: number;
  /** A digest of the records that the next page starts with, if the index is an offset that grows too little. */
  readonly overlap?: string;
}

/** Of two records, since one alone may well occur twice. */
function digestAt({ records, count }: ParsedPage, first: number): string | undefined {
  if (first + 2 > count) return undefined;
  const after = (start: number): number => records.indexOf(NEWLINE, start) + 1;
  let start = 0;
  for (let passed = 0; passed < first; passed++) start = after(start);
  return digestOf(records.subarray(start, after(after(start))));
}

export const strideOf = (page: ParsedPage, increment: number): Stride => ({
  count: page.count,
  overlap: digestAt(page, increment),
});

/** Only a doubt, since an index may also count days or ids. */
export function doubtOfOffset(before: Stride, page: ParsedPage, increment: number): string | undefined {
  const facts = `the index grew by ${increment}, and the page before had ${before.count} records`;
  const advice = `If it is an offset, set "increment" to ${before.count}.`;
  if (before.overlap !== undefined && before.overlap === digestAt(page, 0))
    return `records repeat: ${facts}. ${advice}`;
  // Pages of one size show the API's own limit.
  const isShort = before.count > 0 && before.count < increment && page.count === before.count;
  return isShort ? `records may be missing: ${facts}. ${advice}` : undefined;
}
