// The formats that have one record a line or row.
import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { FormatError, isJson, readDelimited, splitLines, type TextRecord } from 'datalake-connector/formats';
import type { Table } from '../configuration/table';
import type { RecordStream, SourceRecord } from './document';
import { FAILURE_WORDS, failureInPlaceOfRecord, holdsData, reportedError } from './error-signs';
import { isOutcome } from './json-document';
import { jsonFinder, membersOf } from './json-path';
import { joined, type TextSource } from './text';

export const bodyRecord = (text: string): SourceRecord => ({ json: `{"body":${JSON.stringify(text)}}` });

export async function* streamLines(text: AsyncIterable<string>): RecordStream {
  for await (const lines of splitLines(text)) yield lines.map(bodyRecord);
  return {};
}

const readRows = (text: AsyncIterable<string>, { format, csv }: Table) =>
  readDelimited(text, { usualDelimiter: format === 'tsv' ? '\t' : ',', ...csv });

/** Whether the first rows are too few to decide how the rest is to be read. */
async function needsAllRows(again: TextSource, table: Table): Promise<boolean> {
  // Without a header, the widest of all padded rows decides how many columns there are.
  if (table.csv?.padShortRows && table.csv.headerRow === 0) return true;
  // R writes a quote within a value as \", which may first show far down.
  let [hasEscape, last] = [false, ''];
  for await (const chunk of await again()) {
    hasEscape = (last + chunk).includes('\\"');
    if (hasEscape) break;
    last = chunk.slice(-1);
  }
  try {
    if (hasEscape) await finished(Readable.from((await readRows(await again(), table)).batches).resume());
    return false;
  } catch {
    return true;
  }
}

export async function* streamTable(text: AsyncIterable<string>, again: TextSource, table: Table): RecordStream {
  const { csv, columns, fields, detectErrors = true } = table;
  let [end, hasRows] = ['', false];
  async function* watched(): AsyncGenerator<string> {
    for await (const chunk of (await needsAllRows(again, table)) ? [await joined(text)] : text) {
      if (chunk.includes('\0'))
        throw new FormatError('it holds zero bytes, so it is not text. Set "format" or "encoding".');
      end = (end + chunk.slice(-500)).slice(-500);
      yield chunk;
    }
  }
  const read = await readRows(watched(), table);
  const byPosition = csv?.headerRow === 0 && !fields ? columns : undefined;
  const names = read.names.map((name, at) => byPosition?.[at]?.name ?? name);
  const labels = names.map((name) => `${JSON.stringify(name)}:`);
  // One at a time, since each row repeats the names, which may be far longer than the row.
  function* recordsOf(rows: readonly TextRecord[]): Generator<SourceRecord> {
    for (const { cells } of rows) {
      const members = labels.map((label, at) =>
        (cells[at] ?? null) === null && read.unnamedColumns?.has(at) ? '' : label + JSON.stringify(cells[at] ?? null),
      );
      yield { json: `{${members.filter(Boolean).join(',')}}` };
    }
  }
  for await (const rows of read.batches) {
    hasRows ||= rows.length > 0;
    yield recordsOf(rows);
  }
  // An export that fails midway ends with a message, which only one column or padding lets pass for a row.
  const lastLine = end.trimEnd().split('\n').at(-1) ?? '';
  const fitsAsRow = hasRows && (names.length === 1 || !lastLine.includes(read.delimiter ?? ','));
  const doubts =
    detectErrors && fitsAsRow && FAILURE_WORDS.test(lastLine) ? ['its last line reads like an error.'] : [];
  return { header: names, delimiter: read.delimiter, warnings: [...read.warnings, ...doubts] };
}

const namesIn = (json: string): string => [...membersOf(json).keys()].join();

function signOfError(json: string, first: string): string | undefined {
  if (isOutcome(jsonFinder(json)) && !isOutcome(jsonFinder(first))) return 'OperationOutcome';
  return namesIn(json) === namesIn(first) ? undefined : failureInPlaceOfRecord(membersOf(json));
}

/** A stream that fails midway has sent its status, so it reports the error in a line, and most often the last. */
export async function* streamJsonLines(text: AsyncIterable<string>, { detectErrors = true }: Table): RecordStream {
  let [first, last, start, count, isJudged] = ['', '', '', 0, false];
  let doubt: string | undefined;
  for await (const lines of splitLines(text)) {
    const records = lines
      .flatMap((line) => line.trim() || [])
      .map((line) => ({ json: isJson(line) ? line : undefined }));
    for (const { json = '' } of records) {
      // The lines of a log have only such members as an error has.
      if (count++ === 0)
        [first, start, isJudged] = [json, json.slice(0, json.indexOf(':')), detectErrors && holdsData(membersOf(json))];
      last = json;
      // Lines that start as the first does are not parsed again.
      if (isJudged && !doubt && !json.startsWith(start) && /error/i.test(json) && signOfError(json, first))
        doubt = `its record ${count} may be an error.`;
    }
    yield records;
  }
  const sign = isJudged && count > 1 ? signOfError(last, first) : undefined;
  if (sign) throw reportedError(`its last line reports an error, by "${sign.slice(0, 40)}".`);
  return { warnings: doubt ? [doubt] : [] };
}
