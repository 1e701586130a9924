// A response may write any character of a secret as an escape of URLs, JSON, XML or CSV, and in UTF-16 or UTF-32.

/** The zero bytes that lie between ASCII characters in UTF-16 and UTF-32. */
const PADDING = '\\0{0,3}';
/** One expression for a whole access token would be too large, so the rest is matched one character at a time. */
const HEAD_CHARACTERS = 8;
/** More than the longest escape takes in UTF-32. */
const MAX_BYTES_PER_CHARACTER = 64;

const OTHER_SPELLINGS: Partial<Record<string, readonly string[]>> = {
  ' ': ['+'],
  '&': ['&amp;'],
  '<': ['&lt;'],
  '>': ['&gt;'],
  "'": ['&apos;'],
  '"': ['&quot;', '\\"', '""'],
  '/': ['\\/', '\\\\\\/'],
  '\\': ['\\\\'],
};

const hexOf = (character: string): string => character.charCodeAt(0).toString(16).padStart(2, '0');

function patternOf(character: string): string {
  const [hex, decimal] = [hexOf(character), String(character.charCodeAt(0))];
  const escapes = [hex, hex.toUpperCase()].flatMap((digits) => [
    `%25${digits}`,
    `%${digits}`,
    `\\u00${digits}`,
    `&#x${digits};`,
  ]);
  const spellings = new Set([...escapes, `&#${decimal};`, `&#0${decimal};`, ...(OTHER_SPELLINGS[character] ?? [])]);
  const padded = (text: string): string => Array.from(text, (one) => `\\x${hexOf(one)}`).join(PADDING);
  return `(?:${[...spellings, character].map(padded).join('|')})`;
}

const following = new Map<string, RegExp>();

/** Where the characters end, if they come next. Each may have spellings of several lengths, as `%` and `%25`. */
function endOf(characters: string, text: string, start: number): number | undefined {
  let ends = [start];
  for (const character of characters) {
    const pattern = following.get(character) ?? new RegExp(PADDING + patternOf(character), 'y');
    following.set(character, pattern);
    ends = ends.flatMap((at) => {
      pattern.lastIndex = at;
      return [...(pattern.test(text) ? [pattern.lastIndex] : []), ...(text[at] === character ? [at + 1] : [])];
    });
    ends = [...new Set(ends)];
    if (ends.length === 0) return undefined;
  }
  return Math.max(...ends);
}

/** The most bytes that any spelling of a text takes. */
export const longestSpelling = (text: string): number => Buffer.byteLength(text) * MAX_BYTES_PER_CHARACTER;

/** Gives the ranges of a Latin-1 text that spell the secret, of those that start before `limit`. */
export type SpellingFinder = (text: string, limit: number) => Iterable<[start: number, end: number]>;

/** With a `lead`, a secret counts only where it follows that text and ends a word. */
export function spellingFinder(secret: string, lead: string): SpellingFinder {
  const asBytes = (text: string): string => Buffer.from(text).toString('latin1');
  const [sought, before] = [asBytes(secret), asBytes(lead)];
  const joined = (text: string): string => Array.from(text, patternOf).join(PADDING);
  const head = new RegExp(`(${joined(before)})${lead && PADDING}${joined(sought.slice(0, HEAD_CHARACTERS))}`, 'g');
  return function* (text, limit) {
    head.lastIndex = 0;
    for (let found; (found = head.exec(text)) && found.index < limit;) {
      const start = found.index + (found[1]?.length ?? 0);
      const end = endOf(sought, text, start);
      const isWhole = end !== undefined && !(lead && /^\0{0,3}[\w-]/.test(text.slice(end, end + 4)));
      if (isWhole) yield [start, end];
      head.lastIndex = isWhole ? end : found.index + 1;
    }
  };
}
