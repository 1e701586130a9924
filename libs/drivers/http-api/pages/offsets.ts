import type { ParsedPage } from './parse-page';

/** What a page tells the next one about whether the index moves in step with the records. */
export interface Stride {
  readonly count: number;
  /** A digest of the two records that the next page starts with, if the index is an offset that grows too little. */
  readonly overlap?: string;
}

/** Only a doubt, since an index may also count days or ids. */
export function doubtOfOffset(before: Stride, page: ParsedPage, increment: number): string | undefined {
  const facts = `the index grew by ${increment}, and the page before had ${before.count} records`;
  const advice = `If it is an offset, set "increment" to ${before.count}.`;
  if (before.overlap !== undefined && before.overlap === page.firstPair) return `records repeat: ${facts}. ${advice}`;
  // Pages of one size show the API's own limit.
  const isShort = before.count > 0 && before.count < increment && page.count === before.count;
  return isShort ? `records may be missing: ${facts}. ${advice}` : undefined;
}
