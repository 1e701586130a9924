import { Readable } from 'node:stream';
import {
  FormatError,
  isJson,
  parseXml,
  readDelimited,
  selectJson,
  selectNodes,
  xmlJson,
} from 'datalake-connector/formats';
import { type Table, withinRecord } from '../configuration/table';
import { asItems, jsonFinder, objectJson } from './json-path';
import { type Content, textOf } from './text';

type Finder = (path: string) => string | undefined;

export interface SourceRecord {
  /** Undefined for a line that does not parse. */
  readonly json: string | undefined;
  /** Where a record's paths are not JSON pointers. */
  readonly find?: Finder;
}

/** A response in any format, as records of JSON text. */
export interface Document {
  readonly records: readonly SourceRecord[];
  readonly find?: Finder;
  readonly delimiter?: string;
  readonly warnings?: readonly string[];
}

const bodyRecord = (text: string): SourceRecord => ({ json: `{"body":${JSON.stringify(text)}}` });

function readJson(text: string, { resultPath = '', emptyWhenMissing }: Table): Document {
  if (!isJson(text)) throw new FormatError('it is not valid JSON. Check "format".');
  const find = jsonFinder(text.trim());
  const found = find(resultPath);
  if (found === undefined && !emptyWhenMissing) {
    throw new FormatError(
      `it has nothing at ${resultPath}. Check "resultPath", or set "emptyWhenMissing" if the API leaves an empty list out.`,
    );
  }
  return { records: (found === undefined || found === 'null' ? [] : asItems(found)).map((json) => ({ json })), find };
}

function readXml(text: string, { resultPath = '/*/*' }: Table): Document {
  const root = parseXml(text);
  const records = selectNodes(resultPath, root).map((node) => ({
    json: xmlJson(node),
    find: (path: string) => selectJson(withinRecord(path), node),
  }));
  return { records, find: (path) => selectJson(path, root) };
}

async function readTable(text: string, { format, csv, columns, fields }: Table): Promise<Document> {
  const read = await readDelimited(Readable.from([text]), { usualDelimiter: format === 'tsv' ? '\t' : ',', ...csv });
  const byPosition = csv?.headerRow === 0 && !fields ? columns : undefined;
  const names = read.names.map((name, at) => byPosition?.[at]?.name ?? name);
  const records: SourceRecord[] = [];
  for await (const batch of read.batches) {
    for (const { cells } of batch) {
      const members = names.map((name, at) => [name, JSON.stringify(cells[at] ?? null)] as const);
      records.push({
        json: objectJson(members.filter(([, json], at) => json !== 'null' || !read.unnamedColumns?.has(at))),
      });
    }
  }
  return { records, delimiter: read.delimiter, warnings: read.warnings };
}

function readText(text: string, table: Table): Document | Promise<Document> {
  if (table.format === 'json') return readJson(text, table);
  if (table.format === 'xml') return readXml(text, table);
  if (table.format === 'csv' || table.format === 'tsv') return readTable(text, table);
  const lines = text.split(/\r\n?|\n/);
  if (table.format === 'text') return { records: (lines.at(-1) ? lines : lines.slice(0, -1)).map(bodyRecord) };
  const filled = lines.map((line) => line.trim()).filter(Boolean);
  return { records: filled.map((line) => ({ json: isJson(line) ? line : undefined })) };
}

export async function readDocument(content: Content): Promise<Document> {
  const { table, bytes } = content;
  if (bytes.length === 0) return { records: [] };
  if (table.format === 'blob') return { records: [bodyRecord(bytes.toString('base64'))] };
  const { text, warnings } = await textOf(content);
  const document = await readText(text, table);
  return { ...document, warnings: [...warnings, ...(document.warnings ?? [])] };
}
