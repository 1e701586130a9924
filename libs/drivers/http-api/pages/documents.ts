import { buffer } from 'node:stream/consumers';
import { peek } from 'datalake-connector/formats';
import type { Table } from '../configuration/table';
import { piecesOf } from '../transport/spool';
import { reportedError } from './error-signs';
import { streamJson } from './json-stream';
import { bodyRecord, streamJsonLines, streamLines, streamTable } from './line-formats';
import { MAX_STAND_IN_LENGTH, refuseStandIn } from './stand-ins';
import { type Content, joined, textOf } from './text';

export type Finder = (path: string) => string | undefined;

export interface SourceRecord {
  /** Undefined for a line that does not parse. */
  readonly json: string | undefined;
  /** Where a record's paths are not JSON pointers. */
  readonly find?: Finder;
}

/** What a response has besides its records. */
export interface Envelope {
  readonly find?: Finder;
  /** Where there are no records: a text that stands for those that the result path did not choose. */
  readonly unchosen?: string;
  /** Whether its one record stands where a list could. */
  readonly isLone?: boolean;
  readonly header?: readonly string[];
  readonly delimiter?: string;
  readonly warnings?: readonly string[];
}

/** A response that is whole in memory. */
export interface Document extends Envelope {
  readonly records: readonly SourceRecord[];
}

/** A response in any format, as batches of JSON texts. None may be served before it has ended without an error. */
export type RecordStream = AsyncGenerator<Iterable<SourceRecord>, Envelope>;

async function* streamXml(text: AsyncIterable<string>, table: Table): RecordStream {
  const { readXml } = await import('./xml-document.js');
  const document = readXml(await joined(text), table);
  yield document.records;
  return document;
}

function streamText(text: AsyncIterable<string>, content: Content): RecordStream {
  const { table } = content;
  const again = async (): Promise<AsyncIterable<string>> => (await textOf(content)).chunks;
  if (table.format === 'json') return streamJson(text, again, table);
  if (table.format === 'xml') return streamXml(text, table);
  if (table.format === 'csv' || table.format === 'tsv') return streamTable(text, again, table);
  return table.format === 'jsonl' ? streamJsonLines(text, table) : streamLines(text);
}

export async function* streamRecords(content: Content): RecordStream {
  const { table, body, contentType = '' } = content;
  if (body.size === 0) return {};
  if (table.detectErrors !== false && /^application\/problem\+/i.test(contentType))
    throw reportedError('its Content-Type is that of an error.');
  if (table.format === 'blob') {
    const bytes = await buffer(piecesOf(body));
    const warnings = refuseStandIn(bytes.toString('latin1', 0, MAX_STAND_IN_LENGTH + 1), table);
    yield [bodyRecord(bytes.toString('base64'))];
    return { warnings };
  }
  const { chunks, warnings } = await textOf(content);
  const { head, all } = await peek(chunks, MAX_STAND_IN_LENGTH + 1);
  const doubts = refuseStandIn(head.join(''), table);
  const envelope = yield* streamText(all, content);
  return { ...envelope, warnings: [...warnings, ...doubts, ...(envelope.warnings ?? [])] };
}
