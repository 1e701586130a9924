export interface Place {
  /** In UTF-16 units from 0, as a text area counts. */
  readonly start: number;
  readonly end: number;
  /** In characters from 1. */
  readonly line: number;
  readonly column: number;
}

/** The word at an error's position, which the service counts in code points from 1. */
export function placeOf(sql: string, position: number): Place {
  const before = Array.from(sql)
    .slice(0, position - 1)
    .join('');
  const [word = ''] = /^(?:[\p{L}\p{N}_.]+|"[^"]*"|'[^']*'|\S)/u.exec(sql.slice(before.length)) ?? [];
  const lines = before.split('\n');
  const column = Array.from(lines.at(-1) ?? '').length + 1;
  return { start: before.length, end: before.length + word.length, line: lines.length, column };
}

const KEYWORDS =
  `all and any as asc between by case cast cross desc distinct else end except exists false filter from full
  group having ilike in inner intersect is join lateral left like limit not null offset on or order outer over partition
  recursive right select then true union using values when where window with`.split(/\s+/);

const TOKEN = new RegExp(
  [
    String.raw`(?<comment>--.*|/\*[^]*?(?:\*/|$))`,
    `(?<string>'[^']*'?)`,
    `(?<name>"[^"]*"?)`,
    String.raw`(?<number>\b\d+(?:\.\d+)?\b|\?)`,
    String.raw`(?<keyword>\b(?:${KEYWORDS.join('|')})\b)`,
    String.raw`\w+|\s+|[^]`,
  ].join('|'),
  'giu',
);

/** The whole text, in pieces to be coloured. */
export function tokensOf(sql: string): { text: string; kind?: string }[] {
  return [...sql.matchAll(TOKEN)].map(({ 0: text, groups = {} }) => ({
    text,
    kind: Object.keys(groups).find((kind) => groups[kind]),
  }));
}
