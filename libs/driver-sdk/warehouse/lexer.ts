import { DriverError } from '../errors';
import type { Lexicon } from './dialect';

export interface Token {
  readonly kind: 'word' | 'quoted' | 'string' | 'number' | 'symbol' | 'comment';
  readonly text: string;
  /** In UTF-16 units from 0. */
  readonly start: number;
}

const SPACE = /[ \t\r\n\f]+/y;
const WORD = /[A-Za-z_]\w*/y;
/** Engines disagree on where `1.from` and `1e1x` end, so a number that runs into a word matches nothing. */
const NUMBER = /(?=(0[xob][\da-f_]+|(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:e[+-]?\d+)?(?:bd|[lsydf])?))\1(?![\w.])/iy;
const SYMBOL = /\|>|\.(?!\d)|[()[\]{},;?*/%+\-<>=!|&^~:]/y;

/** Refuses a query before the engine sees it. */
export function refusal(sql: string, start: number, message: string): DriverError {
  const position = Array.from(sql.slice(0, start)).length + 1;
  return new DriverError('invalid-request', message, { local: true, position });
}

function matchAt(pattern: RegExp, sql: string, start: number): string | undefined {
  pattern.lastIndex = start;
  return pattern.exec(sql)?.[0];
}

function commentAt(sql: string, start: number, lexicon: Lexicon): string | undefined {
  const { hasHashComments, nestsComments, lineComment = hasHashComments ? /(--|#)[^\r\n]*/y : /--[^\r\n]*/y } = lexicon;
  if (!sql.startsWith('/*', start)) return matchAt(lineComment, sql, start);
  const marks = nestsComments ? /\/\*|\*\//g : /\*\//g;
  marks.lastIndex = start + 2;
  for (let depth = 1; depth > 0;) {
    const mark = marks.exec(sql);
    if (!mark) throw refusal(sql, start, 'A comment is not closed.');
    depth += mark[0] === '/*' ? 1 : -1;
  }
  return sql.slice(start, marks.lastIndex);
}

function complaint(character: string): string {
  if (`'"\``.includes(character)) return `The ${character} is not closed, or encloses something that is not allowed.`;
  if (/[\d.]/.test(character)) return 'A number runs into a name. Add a space, or quote the name.';
  return `The character ${JSON.stringify(character)} is allowed only within quotes.`;
}

/**
 * Whatever it does not know is refused, since an engine might read it in a way that hides a table's name.
 * `dashedCatalog` is one word where it begins a table's name, and must be quoted before the query is sent.
 */
export function tokenize(sql: string, lexicon: Lexicon, dashedCatalog?: string): Token[] {
  const patterns = Object.entries({
    string: lexicon.string,
    quoted: lexicon.quotedName,
    word: WORD,
    number: lexicon.number ?? NUMBER,
    symbol: SYMBOL,
  }) as [Token['kind'], RegExp][];
  if (lexicon.extraSymbol) patterns.push(['symbol', lexicon.extraSymbol]);
  const tokens: Token[] = [];
  const tokenAt = (start: number): Token => {
    const comment = commentAt(sql, start, lexicon);
    if (comment && lexicon.executableComment?.test(comment))
      throw refusal(sql, start, 'A search cannot have a comment that the engine would run.');
    if (comment) return { kind: 'comment', text: comment, start };
    if (
      dashedCatalog &&
      sql.startsWith(`${dashedCatalog}.`, start) &&
      /^(from|join|,)$/i.test(tokens.at(-1)?.text ?? '')
    )
      return { kind: 'word', text: dashedCatalog, start };
    for (const [kind, pattern] of patterns) {
      const text = matchAt(pattern, sql, start);
      if (text) return { kind, text, start };
    }
    throw refusal(sql, start, complaint(String.fromCodePoint(sql.codePointAt(start) ?? 0)));
  };

  for (let at = 0; (at += matchAt(SPACE, sql, at)?.length ?? 0) < sql.length;) {
    const token = tokenAt(at);
    tokens.push(token);
    at += token.text.length;
  }
  return tokens;
}
