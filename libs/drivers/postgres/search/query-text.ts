/** Replaces the bytes from `start` to `end`. The parser counts in UTF-8 bytes. */
export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

const isContinuation = (byte: number): boolean => (byte & 0xc0) === 0x80;

function offsetBefore(edits: readonly Edit[], offset: number): number {
  let growth = 0;
  for (const { start, end, text } of edits) {
    if (offset - growth < start) break;
    const length = Buffer.byteLength(text);
    if (offset - growth < start + length) return start;
    growth += length - (end - start);
  }
  return offset - growth;
}

/** SQL that remembers how it was edited, so that a position in it can be told in the caller's own text. */
export class QueryText {
  readonly bytes: Buffer;

  constructor(
    readonly sql: string,
    /** Gives the byte of `query` that a byte of this text came from. */
    private readonly origin?: { readonly query: QueryText; readonly offsetOf: (offset: number) => number },
  ) {
    this.bytes = Buffer.from(sql);
  }

  /** The edits must not overlap. */
  edit(unordered: readonly Edit[]): QueryText {
    const edits = unordered.toSorted((a, b) => a.start - b.start);
    let sql = '';
    let copied = 0;
    for (const { start, end, text } of edits) {
      sql += this.bytes.toString('utf8', copied, start) + text;
      copied = end;
    }
    const offsetOf = (offset: number): number => offsetBefore(edits, offset);
    return new QueryText(sql + this.bytes.toString('utf8', copied), { query: this, offsetOf });
  }

  /** The caller's position, in characters from 1, of a byte of this text. */
  positionOfByte(offset: number): number {
    if (!this.origin) return 1 + this.bytes.subarray(0, offset).filter((byte) => !isContinuation(byte)).length;
    return this.origin.query.positionOfByte(this.origin.offsetOf(offset));
  }

  /** The same for a character of this text, counted from 1 as errors count. */
  positionOfCharacter(position: number): number {
    let seen = 0;
    const offset = this.bytes.findIndex((byte) => !isContinuation(byte) && ++seen === position);
    return this.positionOfByte(offset < 0 ? this.bytes.length : offset);
  }
}
