/** SQL under construction. Each piece knows where in the caller's text it came from. */
import { escapeLiteral } from 'pg';
import { QueryText } from '../search/query-text';

/** Bytes of the caller's text. */
interface Span {
  readonly start: number;
  readonly size: number;
}

export interface Sql {
  readonly parts: readonly Part[];
  /** In bytes, known without writing it out. */
  readonly size: number;
  /** The caller's byte that errors in the added text point to. */
  readonly anchor?: number;
}

export type Part = string | Span | Sql;

export function joined(parts: readonly Part[], separator = ''): Sql {
  const all = separator ? parts.flatMap((part) => [separator, part]).slice(1) : parts;
  const sizeOf = (part: Part): number => (typeof part === 'string' ? Buffer.byteLength(part) : part.size);
  return { parts: all, size: all.reduce((size, part) => size + sizeOf(part), 0) };
}

/** A string is taken as SQL, so one from the caller must go through `literal`. */
export function sql(texts: TemplateStringsArray, ...values: readonly (Part | number)[]): Sql {
  const parts = values.map((value) => (typeof value === 'number' ? String(value) : value));
  return joined(texts.flatMap((text, index) => [text.replace(/\n\s*/g, ' '), parts[index] ?? '']));
}

export const literal = (text: string): Sql => joined([escapeLiteral(text)]);

export function writeOut(root: Sql, query: QueryText): QueryText {
  const pieces: { readonly at: number; readonly from: number; readonly isCopy: boolean }[] = [];
  let text = '';
  let at = 0;
  const pending: [Part, number][] = [[root, 0]];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [part, anchor] = next;
    if (typeof part === 'string') {
      pieces.push({ at, from: anchor, isCopy: false });
      text += part;
      at += Buffer.byteLength(part);
    } else if ('start' in part) {
      pieces.push({ at, from: part.start, isCopy: true });
      text += query.bytes.toString('utf8', part.start, part.start + part.size);
      at += part.size;
    } else {
      for (const child of part.parts.toReversed()) pending.push([child, part.anchor ?? anchor]);
    }
  }
  const offsetOf = (offset: number): number => {
    const piece = pieces.findLast((each) => each.at <= offset);
    return piece ? piece.from + (piece.isCopy ? offset - piece.at : 0) : 0;
  };
  return new QueryText(text, { query, offsetOf });
}
