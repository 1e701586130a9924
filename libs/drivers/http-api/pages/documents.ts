import { Readable } from 'node:stream';
import {
  FormatError,
  isJson,
  isXPath,
  parseXml,
  readDelimited,
  selectJson,
  selectNodes,
  xmlJson,
} from 'datalake-connector/formats';
import { type Table, withinRecord } from '../configuration/table';
import { containerOf, nothingAt, refuseReportedError, withoutChoice } from './empty-pages';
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
  /** Where there are no records: the text of those that the result path did not choose. */
  readonly unchosen?: string;
  readonly header?: readonly string[];
  readonly delimiter?: string;
  readonly warnings?: readonly string[];
}

const bodyRecord = (text: string): SourceRecord => ({ json: `{"body":${JSON.stringify(text)}}` });

function readJson(text: string, { resultPath = '', emptyWhenMissing }: Table): Document {
  if (!isJson(text)) throw new FormatError('it is not valid JSON. Check "format".');
  const find = jsonFinder(text.trim());
  const found = find(resultPath);
  if (found !== undefined && found !== 'null') return { records: asItems(found).map((json) => ({ json })), find };

  const listPath = withoutChoice(resultPath);
  const list = listPath === undefined ? found : find(listPath);
  if (list === undefined && !emptyWhenMissing) throw nothingAt(resultPath);
  if (list !== undefined && list !== 'null') return { records: [], find, unchosen: asItems(list).join() };
  refuseReportedError(find);
  return { records: [], find };
}

function readXml(text: string, { resultPath = '/*/*', emptyWhenMissing }: Table): Document {
  const root = parseXml(text);
  const records = selectNodes(resultPath, root).map((node) => ({
    json: xmlJson(node),
    find: (path: string) => selectJson(withinRecord(path), node),
  }));
  const find: Finder = (path) => selectJson(path, root);
  if (records.length > 0) return { records, find };

  const container = containerOf(resultPath);
  if (container && !emptyWhenMissing && selectNodes(container, root).length === 0) throw nothingAt(container);
  const listPath = withoutChoice(resultPath);
  return { records, find, unchosen: listPath && isXPath(listPath) ? find(listPath) : undefined };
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
  return { records, header: names, delimiter: read.delimiter, warnings: read.warnings };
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
