import { buffer } from 'node:stream/consumers';
import { peek } from 'datalake-connector/formats';
import type { Table } from '../configuration/table';
import { piecesOf } from '../transport/spool';
import type { RecordStream } from './document';
import { reportedError } from './error-signs';
import { streamJson } from './json-stream';
import { bodyRecord, streamJsonLines, streamLines, streamTable } from './line-formats';
import { MAX_STAND_IN_LENGTH, refuseStandIn } from './stand-ins';
import { type Content, joined, textOf } from './text';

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
