import { createHash, type Hash } from 'node:crypto';
import { DriverError } from 'datalake-connector/driver-sdk';
import { cursorPaths } from '../configuration/pagination';
import type { Table } from '../configuration/table';
import { ColumnInference } from '../rows/inference';
import { chosenNames, type ModelColumn } from '../rows/model';
import { PIECE_BYTES } from '../transport/spool';
import type { SourceRecord } from './document';
import { streamRecords } from './documents';
import { anySign, failureInPlaceOfRecord, signsIn } from './error-signs';
import { jsonFinder, membersOf, objectJson } from './json-path';
import type { Content } from './text';

const MAX_RECORD_CHARACTERS = 64 * 2 ** 20;
const MAX_RECORDS_BYTES = 2 ** 30;
/** Unlike the records, these are held in the service's memory. */
const MAX_SUMMARY_CHARACTERS = 8 * 2 ** 20;

export interface ParseJob extends Content {
  readonly infersColumns: boolean;
}

export interface ParsedPage {
  readonly count: number;
  /** Of the records, with the table's columns as members. */
  readonly digest: string;
  /** Of the records as the API sent them, with the members that are no columns. */
  readonly sourceDigest: string;
  /** Digests of the first two records, and of the two that lie one increment of the index further on. */
  readonly firstPair?: string;
  readonly pairAtIncrement?: string;
  /** The names in "fields" that no record has. */
  readonly absentFields: readonly string[];
  /** Of a page without records: a digest of those that the result path did not choose, and the header of a CSV. */
  readonly unchosen?: string;
  readonly loneHeader?: readonly string[];
  /** Whether its only record could be a message from the API. It is one if it has none of the table's columns. */
  readonly mayBeMessage: boolean;
  /** Those that the page has. Empty unless they were asked for. */
  readonly columns: readonly ModelColumn[];
  /** JSON text of the next link or token, and of the "has more" value. */
  readonly next?: string;
  readonly more?: string;
  readonly warnings: readonly string[];
}

const shortDigest = (hash: Hash): string => hash.digest('base64url').slice(0, 16);
export const digestOf = (data: string | Buffer): string => shortDigest(createHash('sha256').update(data));

/** Gives a record as a JSON object of the table's columns. */
function mapperFor(table: Table): (record: SourceRecord) => string | undefined {
  const names = chosenNames(table);
  const paths = new Map(Object.entries(table.fields ?? {}));
  const needsMembers = names?.some((name) => !paths.has(name));
  return ({ json, find }) => {
    if (json === undefined) return undefined;
    const isObject = json.startsWith('{');
    const whole = isObject ? json : `{"value":${json}}`;
    if (!names) return whole;
    const own = needsMembers ? membersOf(whole) : undefined;
    const finder = find ?? jsonFinder(json);
    const found = names.flatMap((name) => {
      const path = paths.get(name);
      const value = path === undefined ? own?.get(name) : finder(path);
      return value === undefined ? [] : [[name, value] as const];
    });
    return isObject || found.length > 0 ? objectJson(found) : undefined;
  };
}

function asLine(json = ''): string {
  if (json.length > MAX_RECORD_CHARACTERS)
    throw new DriverError('too-large', 'A record is over 64 MB. Check "resultPath".');
  // In valid JSON a line break is never within a string, so neither is the space after it.
  return `${json.includes('\n') || json.includes('\r') ? json.replace(/[\r\n][ \t\r\n]*/g, '') : json}\n`;
}

/** An error may come as a list of one item, or as a header and one row. So may real data, which is therefore served. */
function doubtOfOnlyItem(json: string): string[] {
  const members = membersOf(json);
  const sign = failureInPlaceOfRecord(members) ?? '';
  const hasCode = /code$/i.test(sign) || /^(\{|"?[45]\d\d"?$)/.test(members.get(sign) ?? '');
  return sign && hasCode ? [`its one record may be an error, as "${sign.slice(0, 40)}" says.`] : [];
}

/**
 * All the work that grows with a response, in one function that can run in another process. It yields the records in
 * pieces, as lines of JSON, and returns what it found out about them.
 */
export async function* parsePage(job: ParseJob): AsyncGenerator<Buffer, ParsedPage> {
  const { table } = job;
  const inference = job.infersColumns ? new ColumnInference(table) : undefined;
  const [map, choosesColumns] = [mapperFor(table), chosenNames(table) !== undefined];
  const increment = table.pagination?.type === 'index' ? table.pagination.increment : Infinity;
  const [sourceHash, hash, pairLines] = [createHash('sha256'), createHash('sha256'), new Map<number, string>()];
  let absentFields = Object.keys(table.fields ?? {});
  let [count, size, first, lines, sources] = [0, 0, '', '', ''];
  function* flush(): Generator<Buffer> {
    const bytes = Buffer.from(lines);
    if ((size += bytes.length) > MAX_RECORDS_BYTES)
      throw new DriverError('too-large', "One page's records are over 1 GB. Ask the API for smaller pages.");
    absentFields = absentFields.filter((name) => !bytes.includes(`${JSON.stringify(name)}:`));
    hash.update(bytes);
    sourceHash.update(sources);
    [lines, sources] = ['', ''];
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) yield bytes.subarray(at, at + PIECE_BYTES);
  }

  const stream = streamRecords(job);
  let batch = await stream.next();
  for (; !batch.done; batch = await stream.next()) {
    for (const record of batch.value) {
      const object = map(record);
      const line = asLine(object);
      if (count === 0) first = record.json ?? '';
      if (count < 2 || count === increment || count === increment + 1) pairLines.set(count, line);
      count++;
      inference?.add(object ?? '{}');
      lines += line;
      if (choosesColumns) sources += `${record.json ?? ''}\n`;
      if (lines.length + sources.length > PIECE_BYTES) yield* flush();
    }
  }
  yield* flush();

  const { find, unchosen, header, delimiter, isLone = false, warnings = [] } = batch.value;
  const { next, more } = cursorPaths(table.pagination);
  const isJudged = count === 1 && table.detectErrors !== false;
  const pairAt = (at: number): string | undefined =>
    at + 2 > count ? undefined : digestOf([pairLines.get(at), pairLines.get(at + 1)].join(''));
  const digest = shortDigest(hash);
  const parsed = {
    count,
    digest,
    sourceDigest: choosesColumns ? digestOf(sourceHash.digest()) : digest,
    firstPair: pairAt(0),
    pairAtIncrement: pairAt(increment),
    absentFields,
    unchosen: unchosen ? digestOf(unchosen) : undefined,
    loneHeader: count === 0 ? header : undefined,
    mayBeMessage: isJudged && (isLone || anySign(signsIn(membersOf(first))) !== undefined),
    columns: inference?.columns(delimiter) ?? [],
    next: next === undefined ? undefined : find?.(next),
    more: more === undefined ? undefined : find?.(more),
    warnings: [...warnings, ...(isJudged && !isLone && !choosesColumns ? doubtOfOnlyItem(first) : [])],
  };
  if (JSON.stringify(parsed).length <= MAX_SUMMARY_CHARACTERS) return parsed;
  throw new DriverError('too-large', "One page's column names and next link or token are over 8 MB. Check the paths.");
}
