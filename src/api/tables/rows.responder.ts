import { Injectable } from '@nestjs/common';
import { type Rows, z } from 'datalake-connector/driver-sdk';
import type { Response } from 'express';
import { Settings } from '../../config/settings';
import { type ErrorCode, ServiceError } from '../../core/errors';
import type { PageRequest } from '../../core/paging/page-tokens';
import { BACKEND_CALL_ERRORS } from '../../core/registry/backend-errors';
import { type PagedRead, RowPager } from '../../core/tables/row-pager';
import { RowStreamer } from '../../core/tables/row-streamer';
import type { Exchange } from '../http/exchange';
import type { Links } from '../http/links';
import { LINK_HEADER, linkNextPage, presentWarnings } from '../http/paging';
import type { Answer } from '../http/route';
import { pacedSink, sendJsonParts } from '../http/send';
import { dataModelJson, pageEndJson, tableDataSchema } from './table-shapes';

const NDJSON = 'application/x-ndjson';
const NEWLINE = 0x0a;
const COMMA = 0x2c;

export const ROWS_ANSWER: Answer = {
  status: 200,
  description: `A page of rows; or, with "Accept: ${NDJSON}", all rows in one stream, which breaks if the read fails.`,
  schema: tableDataSchema,
  otherMedia: { [NDJSON]: z.string() },
  headers: { ...LINK_HEADER, 'Retry-After': 'On the empty page of a search that is still working.' },
};

export const ROWS_ERRORS: readonly ErrorCode[] = [
  'invalid-query',
  'value-too-large',
  'query-cancelled',
  ...BACKEND_CALL_ERRORS,
];

export const CANCELLED_ANSWER: Answer = { status: 204, description: 'The query is not running any more.' };

/** Turns lines into list items in place, which is safe to do twice. */
function asListItems({ ndjson }: Rows): Buffer {
  for (let end = ndjson.indexOf(NEWLINE); end !== -1; end = ndjson.indexOf(NEWLINE, end + 1)) ndjson[end] = COMMA;
  return ndjson.subarray(0, Math.max(0, ndjson.length - 1));
}

interface RowsInput {
  readonly query: PageRequest;
  readonly links: Links;
  readonly exchange: Exchange;
}

/** Answers a table read or a search with a page or a stream, as the caller asks. */
@Injectable()
export class RowsResponder {
  constructor(
    private readonly pager: RowPager,
    private readonly streamer: RowStreamer,
    private readonly settings: Settings,
  ) {}

  respond(input: RowsInput, response: Response, read: PagedRead): Promise<void> {
    const wantsStream = input.exchange.request.accepts('application/json', NDJSON) === NDJSON;
    return wantsStream ? this.stream(input, response, read) : this.page(input, response, read);
  }

  private async page(input: RowsInput, response: Response, read: PagedRead): Promise<void> {
    const { columns, rows, warnings, pending, nextToken } = await this.pager.page(read, input.query);
    if (pending) response.setHeader('Retry-After', '1');
    const end = pageEndJson({ pagination: linkNextPage(input, nextToken), warnings: presentWarnings(warnings) });
    sendJsonParts(response, [`{"dataModel":${dataModelJson(columns)},"data":[`, asListItems(rows), end]);
  }

  private async stream(
    { query, exchange: { request } }: RowsInput,
    response: Response,
    read: PagedRead,
  ): Promise<void> {
    if (query.pageToken !== undefined) {
      const detail = `A stream holds all rows, so it takes no pageToken. Fetch a next URL without "Accept: ${NDJSON}".`;
      throw new ServiceError('invalid-parameter', [{ detail, parameter: 'pageToken' }]);
    }
    // Without chunked encoding, a stream that breaks looks like one that ends.
    if (request.httpVersion === '1.0') throw new ServiceError('malformed-request', 'A stream needs HTTP/1.1 or later.');
    response.setHeader('Content-Type', NDJSON);
    await this.streamer.stream(read, pacedSink(response, this.settings.timeoutsMs.queryIdle));
    response.end();
  }
}
