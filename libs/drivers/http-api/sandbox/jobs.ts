import { DriverError } from 'datalake-connector/driver-sdk';
import { FormatError } from 'datalake-connector/formats';
import type { Table } from '../configuration/table';
import { type ParsedPage, type ParseJob, parsePage } from '../pages/parse-page';
import type { ExpressionJob, NextRequest } from './expression';
import { ProcessPool } from './pool';

/** Parsing this much takes the event loop a few milliseconds. */
const MAX_INLINE_BYTES = 256 * 1024;

const parsers = new ProcessPool({
  heapMb: 3072,
  seconds: 120,
  exceeded: (what) =>
    new DriverError('too-large', `Parsing one answer took more than ${what}. Ask the API for smaller pages.`),
});

const evaluators = new ProcessPool({
  heapMb: 256,
  seconds: 3,
  exceeded: (what) => new FormatError(`the pagination expression was stopped, as it took more than ${what}.`),
});

/** An XPath can take any time, however small the document. Padding and fields multiply the work of each record. */
function inlineBytesFor({ format, csv, columns, fields = {} }: Table): number {
  if (format === 'xml' || csv?.padShortRows) return 0;
  return MAX_INLINE_BYTES / Math.max(1, (columns ?? Object.keys(fields)).length / 20);
}

export async function parseApart(job: ParseJob, signal: AbortSignal): Promise<ParsedPage> {
  const { bytes, table } = job;
  if (bytes.length <= inlineBytesFor(table)) return parsePage(job);
  return (await parsers.run(job, signal)) as ParsedPage;
}

export async function evaluateApart(job: ExpressionJob, signal: AbortSignal): Promise<NextRequest | null> {
  return (await evaluators.run(job, signal)) as NextRequest | null;
}
