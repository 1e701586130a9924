import { unsafeKeyReason } from 'datalake-connector/driver-sdk';

const MAX_URL_LENGTH = 4_096;
const MAX_LINE_LENGTH = 2 ** 16;
const TOO_LONG = { problem: `is longer than ${MAX_URL_LENGTH} characters` };
const MAX_LINES_NAMED = 10;

/** Looking behind keeps a long run of CRs from being scanned again at each of them. */
export const LINE_END = /(?<!\r)\r*\n|[\r\u0085\u2028\u2029]/;

export interface BadLine {
  readonly line: number;
  readonly problem: string;
}

/** Every URL is absolute, normalised and without its fragment. */
export interface UrlList {
  readonly files: readonly string[];
  readonly lists: readonly string[];
  readonly badLines: readonly BadLine[];
}

/** Lines may be relative only when the list has a URL of its own, `base`. */
export const parseUrlList = (text: string, base?: string): UrlList => parseUrlLines(text.split(LINE_END), 1, base);

export function parseUrlLines(lines: readonly string[], firstLine: number, base?: string): UrlList {
  const files: string[] = [];
  const lists: string[] = [];
  const badLines: BadLine[] = [];
  for (const [index, written] of lines.entries()) {
    const isTooLong = written.trim().length > MAX_LINE_LENGTH;
    const line = unwrap(written.trim().slice(0, MAX_LINE_LENGTH));
    if ((line === '' && !isTooLong) || line.startsWith('#')) continue;
    const isList = line.startsWith('@');
    const parsed = isTooLong ? TOO_LONG : parseUrl(isList ? unwrap(line.slice(1)) : line, base);
    if ('problem' in parsed) badLines.push({ line: firstLine + index, problem: parsed.problem });
    else if (isList) lists.push(parsed.url);
    else if (unsafeKeyReason(parsed.url))
      badLines.push({ line: firstLine + index, problem: 'names a folder, not a file' });
    else files.push(parsed.url);
  }
  return { files, lists, badLines };
}

/** By number alone, since a bad line may hold a password. */
export function describeBadLines(badLines: readonly BadLine[]): string {
  const named = badLines.slice(0, MAX_LINES_NAMED).map(({ line, problem }) => `line ${line} ${problem}`);
  const others = badLines.length - named.length;
  return [...named, ...(others > 0 ? [`${others} more line(s) are bad too`] : [])].join('; ');
}

/** Drops what editors and spreadsheets put around a line: spaces, invisible marks and quotes. */
function unwrap(line: string): string {
  const isPadding = (at: number): boolean => /[\s\p{Cf}\cZ]/u.test(line.charAt(at));
  let [start, end] = [0, line.length];
  while (start < end && isPadding(start)) start++;
  while (start < end && isPadding(end - 1)) end--;
  const bare = line.slice(start, end);
  return /^".*"$/.test(bare) ? bare.slice(1, -1).replaceAll('""', '"').trim() : bare;
}

function parseUrl(line: string, base: string | undefined): { url: string } | { problem: string } {
  const text = line.split('#', 1).join('').trimEnd();
  if (text.includes('\uFFFD') || !text.isWellFormed()) return { problem: 'is not valid text (save it as UTF-8)' };
  // The URL parser would drop a tab, and so join two columns into one wrong URL.
  if (/\p{Cc}/u.test(text)) return { problem: 'holds a tab or another control character' };
  if (/\shttps?:\/\//i.test(text)) return { problem: 'holds more than a URL' };

  const isRelative = base !== undefined && text !== '' && !/^[a-z][a-z\d+.-]*:/i.test(text);
  if (!isRelative && !/^https?:\/\//i.test(text)) return { problem: 'does not start with https:// or http://' };
  // Sanger names files like 1234_5#1.cram, and a relative line is more likely a name than a URL.
  if (isRelative && /\S#/.test(line)) return { problem: 'holds a #, which a file name must write as %23' };
  if (!URL.canParse(text, base)) return { problem: 'is not a valid URL' };
  const { href, username, password } = new URL(text, base);
  if (username || password) return { problem: 'holds credentials, which every reader would see' };
  return href.length > MAX_URL_LENGTH ? TOO_LONG : { url: href };
}
