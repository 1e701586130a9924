import { setTimeout as sleep } from 'node:timers/promises';
import { type Call, DriverError } from 'datalake-connector/driver-sdk';
import { FormatError } from 'datalake-connector/formats';
import type { Configuration } from '../configuration/connection';
import { type ErrorRule, retry } from '../configuration/failures';
import type { Table } from '../configuration/table';
import { parseApart } from '../sandbox/jobs';
import { decompress } from '../transport/body';
import type { Answer, ApiClient } from '../transport/client';
import { actionFor, isSuccess, statusFailure, withRetries } from '../transport/retries';
import { type Exchange, nextTurn, visibleHeaders } from './next-turn';
import { digestOf, type ParsedPage } from './parse-page';
import { requestFor, type Turn } from './requests';
import { extended, NO_TRAIL, type Trail } from './trail';

/** One of the API's pages, as JSON from which any process can ask for it. */
export interface Position {
  /** From 1. */
  readonly page: number;
  readonly turn: Turn;
  readonly trail: Trail;
  /** When the pause before it ends. */
  readonly notBefore?: number;
}

export interface Page extends ParsedPage {
  readonly position: Position;
  readonly following?: Position;
  /** The status for which a rule skipped it. */
  readonly skippedFor?: number;
}

/** The API's pages of one table. */
export class TablePages {
  readonly first: Position;
  private readonly rules: readonly ErrorRule[];

  constructor(
    readonly table: Table,
    private readonly settings: Configuration,
    private readonly client: ApiClient,
    private readonly maxBytes: number,
  ) {
    const turn = table.pagination?.type === 'index' ? { index: String(table.pagination.start) } : {};
    this.first = { page: 1, turn, trail: NO_TRAIL };
    this.rules = [...(table.errors ?? []), ...(settings.errors ?? [])];
  }

  nameOf({ page }: Position): string {
    return `page ${page} of the table ${this.table.name}`;
  }

  async fetch(position: Position, call: Call, infersColumns = false): Promise<Page> {
    const { table, settings } = this;
    const { page, turn, notBefore = 0 } = position;
    const pauseMs = Math.min(settings.pauseMs, notBefore - Date.now());
    if (pauseMs > 0) await sleep(pauseMs, undefined, { signal: call.signal });

    const request = requestFor(settings, table, turn);
    const send = (): Promise<Answer> => this.client.send(request, call.signal);
    const { answer, gaveUp } = await withRetries(send, this.rules, settings.retry ?? retry.parse({}), call);
    const isEnd = this.endsIndex(answer, page);
    const isSkipped = !isSuccess(answer) && !isEnd;
    if (isSkipped && !actionFor(answer.status, this.rules).endsWith('skip')) {
      throw statusFailure(answer, this.nameOf(position), page === 1, gaveUp);
    }
    try {
      const parsed = await this.parse(answer, infersColumns, call);
      const following = await this.after(position, { table, page, turn, request, answer, parsed, isSkipped }, call);
      return { ...parsed, position, following, skippedFor: isSkipped ? answer.status : undefined };
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      throw new DriverError('misconfigured', `Cannot read ${this.nameOf(position)}: ${error.message}`);
    }
  }

  /** A 404 for the first page means a wrong path. Up to a last index, a rule for 404 can step over gaps. */
  private endsIndex({ status }: Answer, page: number): boolean {
    const { pagination: paging } = this.table;
    if (status !== 404 || page === 1 || paging?.type !== 'index') return false;
    return paging.max === undefined || !this.rules.some((rule) => rule.status === '404');
  }

  private async parse(answer: Answer, infersColumns: boolean, { signal }: Call): Promise<ParsedPage> {
    const { table } = this;
    if (table.method === 'HEAD' && isSuccess(answer)) {
      const bytes = Buffer.from(JSON.stringify(visibleHeaders(answer)));
      return parseApart({ table: { ...table, format: 'json', resultPath: '' }, bytes, infersColumns }, signal);
    }
    const isGzipFile = table.format !== 'blob' && answer.body.toString('hex', 0, 3) === '1f8b08';
    const bytes = isGzipFile ? await decompress(answer.body, 'gzip', this.maxBytes) : answer.body;
    return parseApart({ table, bytes, contentType: answer.headers['content-type'], infersColumns }, signal);
  }

  private async after({ page, trail }: Position, exchange: Exchange, { signal }: Call): Promise<Position | undefined> {
    const { count, sourceDigest } = exchange.parsed;
    const found = await nextTurn(exchange, signal);
    const turn = found?.url === undefined ? found : { ...found, url: this.client.withoutKey(found.url) };
    const request = digestOf(JSON.stringify(exchange.request));
    const nextRequest = turn && digestOf(JSON.stringify(requestFor(this.settings, this.table, turn)));
    // Some APIs end with an empty page that gives back the cursor that it was asked with.
    if (count === 0 && nextRequest === request && !exchange.isSkipped) return undefined;
    const content = count > 0 ? sourceDigest : undefined;
    const { pagination: paging } = this.table;
    const isBounded = paging?.type === 'index' && paging.max !== undefined;
    const longer = extended(
      trail,
      { page, request, nextRequest, content, isBounded },
      this.nameOf({ ...this.first, page }),
    );
    const { pauseMs } = this.settings;
    return turn && { page: page + 1, turn, trail: longer, notBefore: pauseMs > 0 ? Date.now() + pauseMs : undefined };
  }
}
