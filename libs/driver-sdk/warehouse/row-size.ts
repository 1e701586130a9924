import { MAX_ROW_BYTES, rowTooLarge } from '../rows';

/** JSON writes a control character as `\u0001`. */
const MOST_BYTES_A_CHARACTER = 6;
const SHORT_ESCAPES = [8, 9, 10, 12, 13];

/** No more than the bytes of the value's JSON. It stops counting once it is past the limit. */
function leastBytes(value: unknown): number {
  if (typeof value === 'object' && value !== null)
    return Object.values(value).reduce((sum: number, member) => sum + leastBytes(member), 0);
  if (typeof value !== 'string') return 0;
  let bytes = value.length;
  for (let at = 0; at < value.length && bytes <= MAX_ROW_BYTES; at++) {
    const code = value.charCodeAt(at);
    if (code < 0x20 && !SHORT_ESCAPES.includes(code)) bytes += MOST_BYTES_A_CHARACTER - 1;
  }
  return bytes;
}

/** Refuses a row that escapes would swell past the limit, before it is written. It came in a batch of `batchBytes`. */
export function assertEncodable(row: unknown, batchBytes: number): void {
  if (batchBytes * MOST_BYTES_A_CHARACTER > MAX_ROW_BYTES && leastBytes(row) > MAX_ROW_BYTES) throw rowTooLarge();
}
