import type { Lexicon } from './dialect';
import { refusal, type Token } from './lexer';

/** A query's tokens, with dotted names joined and brackets nested. */
export type Item = Name | Group | (Token & { readonly kind: 'string' | 'number' | 'symbol' });

export interface Name {
  readonly kind: 'name';
  readonly start: number;
  readonly parts: string[];
  /** In lower case, if the name is one bare word and so may be a keyword. */
  word?: string;
  /** As `word`, of the first part alone. */
  readonly firstWord?: string;
}

export interface Group {
  readonly kind: 'group';
  readonly start: number;
  readonly bracket: string;
  readonly items: Item[];
}

const CLOSERS: Readonly<Record<string, string>> = { '(': ')', '[': ']', '{': '}' };
const MAX_DEPTH = 200;

export const wordOf = (item: Item | undefined): string => (item?.kind === 'name' ? (item.word ?? '') : '');
export const isSymbol = (item: Item | undefined, text: string): boolean =>
  item?.kind === 'symbol' && item.text === text;
export const isParenthesised = (item: Item | undefined): item is Group =>
  item?.kind === 'group' && item.bracket === '(';

function partsOf({ kind, text }: Token, lexicon: Lexicon): string[] {
  if (kind === 'word') return [text];
  const quote = text.charAt(0);
  const name = text.slice(1, -1).replaceAll(quote + quote, quote);
  return lexicon.splitsQuotedNames ? name.split('.') : [name];
}

function addName(items: Item[], token: Token, lexicon: Lexicon): void {
  const parts = partsOf(token, lexicon);
  const [owner, followsDot] = [items.at(-2), isSymbol(items.at(-1), '.')];
  if (followsDot && owner?.kind === 'name') {
    items.pop();
    owner.parts.push(...parts);
    owner.word = undefined;
    return;
  }
  const word = token.kind === 'word' && !followsDot ? token.text.toLowerCase() : undefined;
  items.push({ kind: 'name', start: token.start, parts, word, firstWord: word });
}

export function outline(sql: string, tokens: readonly Token[], lexicon: Lexicon): Item[] {
  const top: Item[] = [];
  const open: Group[] = [];
  for (const token of tokens) {
    const { kind, text, start } = token;
    const items = open.at(-1)?.items ?? top;
    if (kind === 'comment') continue;
    if (kind === 'word' || kind === 'quoted') addName(items, token, lexicon);
    else if (kind === 'symbol' && text in CLOSERS) {
      const group: Group = { kind: 'group', start, bracket: text, items: [] };
      items.push(group);
      if (open.push(group) > MAX_DEPTH) throw refusal(sql, start, `Brackets are nested more than ${MAX_DEPTH} deep.`);
    } else if (kind === 'symbol' && ')]}'.includes(text)) {
      if (CLOSERS[open.pop()?.bracket ?? ''] !== text) throw refusal(sql, start, `The ${text} closes nothing.`);
    } else items.push({ kind, text, start });
  }
  const [unclosed] = open;
  if (unclosed) throw refusal(sql, unclosed.start, `The ${unclosed.bracket} is not closed.`);
  return top;
}
