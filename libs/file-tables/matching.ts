import { type BlobApi, type BlobInfo, type Call, DriverError, type Warning } from 'datalake-connector/driver-sdk';
import picomatch from 'picomatch';
import type { Format, TableDefinition } from './definition';
import { inGigabytes, MAX_FILES, USE_A_WAREHOUSE } from './limits';

/** A connection's blobs, with keys relative to its own folder. */
export type Files = Pick<BlobApi, 'list' | 'read'>;

const EXTENSION = /\.([a-z]+)(\.b?gz(ip)?)?$/i;
const FORMATS_BY_EXTENSION = new Map<string, Format>([
  ['csv', 'csv'],
  ['tsv', 'tsv'],
  ['tab', 'tsv'],
  ['txt', 'tsv'],
  ['maf', 'tsv'],
  ['bed', 'tsv'],
  ['json', 'json'],
  ['jsonl', 'jsonl'],
  ['ndjson', 'jsonl'],
  ['parquet', 'parquet'],
  ['pq', 'parquet'],
  ['vcf', 'vcf'],
  ['gvcf', 'vcf'],
]);

/** What Spark, Hive and Delta Lake keep beside a table's files. */
const BOOKKEEPING = /(^|\/)_(temporary\/|delta_log\/|SUCCESS$|(common_)?metadata$|(committed|started)_[^/]*$)/;
const LONGEST_RANGE = 1000;

/** `{1..22}` and `{01..12}`, as a shell has them. */
function expandRange(from: string, to: string): string {
  const count = Number(to) - Number(from) + 1;
  const width = from.startsWith('0') ? from.length : 0;
  return `(?:${Array.from({ length: count }, (_, at) => String(Number(from) + at).padStart(width, '0')).join('|')})`;
}

/** Whether each `{a..b}` of a pattern is a range that `matcherFor` expands. */
export function hasSoundRanges(pattern: string): boolean {
  return (pattern.match(/\{[^{}]*\.\.[^{}]*\}/g) ?? []).every((range) => {
    const [, from, to] = /^\{(\d+)\.\.(\d+)\}$/.exec(range) ?? [];
    return Number(from) <= Number(to) && Number(to) - Number(from) < LONGEST_RANGE;
  });
}

export function formatOf(key: string): Format | undefined {
  return FORMATS_BY_EXTENSION.get(EXTENSION.exec(key)?.[1]?.toLowerCase() ?? '');
}

/** Only an extension matches in either case. */
export function matcherFor(pattern: string): (key: string) => boolean {
  const lowerExtension = (name: string): string => name.replace(EXTENSION, (extension) => extension.toLowerCase());
  // The library would take these for a regular expression's, and folders such as "Run (1)" are common.
  const glob = lowerExtension(pattern)
    .replace(/\\.|[()|"]/g, (found) => (found.length > 1 ? found : `\\${found}`))
    .replace(/\.\{[^/]*\}$/, (extensions) => extensions.toLowerCase())
    .replace(/(?<!\\)\[!/g, '[^')
    .replace(/(^|\/)\*\*(?=[^/*])/g, '$1**/*');
  const isMatch = picomatch(glob, { noextglob: true, nonegate: true, windows: false, expandRange });
  return (key) => key === pattern || (!BOOKKEEPING.test(key) && (isMatch(key) || isMatch(lowerExtension(key))));
}

/** The `key=value` folders on a file's path, as Hive and Spark write them. */
export function folderValues(key: string): [name: string, value: string | null][] {
  const decoded = (text: string): string => {
    try {
      return decodeURIComponent(text);
    } catch {
      return text;
    }
  };
  return key
    .split('/')
    .slice(0, -1)
    .flatMap((folder) => {
      const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(folder) ?? [];
      const isNull = value === '' || value === '__HIVE_DEFAULT_PARTITION__';
      return name === undefined ? [] : [[decoded(name), isNull ? null : decoded(value)]];
    });
}

/** The pages of a listing, each cut down to the files that match. */
export async function* matchingPages(files: Files, pattern: string, call: Call) {
  const isMatch = matcherFor(pattern);
  const prefix = pattern.replace(EXTENSION, '').replace(/[*?[{\\].*/s, '');
  let page;
  do {
    page = await files.list({ prefix, pageSize: 1000, state: page?.next }, call);
    const isInDeltaTable = page.blobs.some(({ key }) => key.includes('_delta_log/'));
    yield { ...page, isInDeltaTable, blobs: page.blobs.filter(({ key }) => isMatch(key)) };
  } while (page.next !== undefined);
}

export function nothingMatches({ name, pattern }: TableDefinition): Warning {
  return { code: 'nothing-found', detail: `Table ${name}: no file with data matches ${pattern}.` };
}

export interface Matches {
  /** In the order of their keys. */
  readonly blobs: readonly BlobInfo[];
  readonly warnings: readonly Warning[];
}

/** Refuses a table that is too large as soon as the listing shows it, before any file is read. */
export async function matchFiles(files: Files, table: TableDefinition, maxBytes: number, call: Call): Promise<Matches> {
  const blobs = new Map<string, BlobInfo>();
  const warnings: Warning[] = [];
  let bytes = 0;
  let isInDeltaTable = false;
  for await (const page of matchingPages(files, table.pattern, call)) {
    warnings.push(...(page.warnings ?? []));
    isInDeltaTable ||= page.isInDeltaTable;
    for (const blob of page.blobs.filter(({ size }) => size > 0)) {
      blobs.set(blob.key, blob);
      bytes += blob.size;
    }
    const excess = bytes > maxBytes ? inGigabytes(maxBytes) : blobs.size > MAX_FILES && `${MAX_FILES} files`;
    if (excess)
      throw new DriverError('too-large', `Table ${table.name} is over the limit of ${excess}. ${USE_A_WAREHOUSE}`);
  }
  if (isInDeltaTable && [...blobs.keys()].some((key) => formatOf(key) === 'parquet')) {
    const detail = `Table ${table.name}: a Delta Lake log near its files is not read, so rows that Delta has deleted may show.`;
    warnings.push({ code: 'item-skipped', detail });
  }
  if (blobs.size === 0) warnings.push(nothingMatches(table));
  return { blobs: [...blobs.values()].sort((one, other) => (one.key < other.key ? -1 : 1)), warnings };
}
