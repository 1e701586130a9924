import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { type Call, DriverError } from 'datalake-connector/driver-sdk';
import { FormatError } from 'datalake-connector/formats';
import type { Configuration } from '../configuration/connection';
import { type ErrorRule, retry } from '../configuration/failures';
import type { Table } from '../configuration/table';
import { parseApart } from '../sandbox/jobs';
import { decompress } from '../transport/body';
import type { Answer, ApiClient } from '../transport/client';
import { holdsBlank } from '../transport/echoes';
import { actionFor, isSuccess, statusFailure, withRetries } from '../transport/retries';
import { withoutChoice } from './empty-pages';
import { type Exchange, nextTurn, visibleHeaders } from './next-turn';
import { doubtOfOffset, type Stride, strideOf } from './offsets';
import { digestOf, type ParsedPage } from './parse-page';
import { requestFor, type Turn } from './requests';
import { extended, NO_TRAIL, type Trail } from './trail';

/** One of the API's pages, as JSON from which any process can ask for it. */
export interface Position {
  /** From 1. */
  readonly page: number;
  readonly turn: Turn;
  readonly trail: Trail;
  /** Of the page before. */
  readonly unchosen?: string;
  /** Of the first page, for the second. */
  readonly stride?: Stride;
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

  /** Undefined unless the pages go by an index. */
  get increment(): number | undefined {
    const { pagination: paging } = this.table;
    return paging?.type === 'index' ? paging.increment : undefined;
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
    const { answer: given, gaveUp } = await withRetries(send, this.rules, settings.retry ?? retry.parse({}), call);
    const { answer, wasEchoed } = await this.readable(given);
    const isEnd = this.endsIndex(answer, page);
    const isSkipped = !isSuccess(answer) && !isEnd;
    if (isSkipped && !actionFor(answer.status, this.rules).endsWith('skip')) {
      throw statusFailure(answer, this.nameOf(position), page === 1, gaveUp);
    }
    try {
      const parsed = await this.parse(answer, infersColumns, call);
      // What is passed over on two pages alike, as a heading is, does not make a page.
      const isEmpty = parsed.count === 0 && (parsed.unchosen === undefined || parsed.unchosen === position.unchosen);
      const exchange = { table, page, turn, request, answer, parsed, isEmpty, isSkipped };
      const following = await this.after(position, exchange, call);
      const notes = [
        wasEchoed && holdsBlank(parsed.records) && 'the API gave back a credential, which is shown as asterisks.',
        position.stride && doubtOfOffset(position.stride, parsed, this.increment ?? 1),
      ];
      const warnings = [...parsed.warnings, ...notes.filter((note) => typeof note === 'string')];
      return { ...parsed, warnings, position, following, skippedFor: isSkipped ? answer.status : undefined };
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

  /** Unpacked, and without credentials. */
  private async readable(given: Answer): Promise<{ answer: Answer; wasEchoed: boolean }> {
    const isGzipFile = this.table.format !== 'blob' && given.body.toString('hex', 0, 3) === '1f8b08';
    const body = isGzipFile ? await decompress(given.body, 'gzip', this.maxBytes) : given.body;
    const headers = given.echoes.blankedHeaders(given.headers);
    const isInHeaders = this.table.method === 'HEAD' && !isDeepStrictEqual(headers, visibleHeaders(given));
    return { answer: { ...given, headers, body }, wasEchoed: given.echoes.blank(body) || isInHeaders };
  }

  private async parse(answer: Answer, infersColumns: boolean, { signal }: Call): Promise<ParsedPage> {
    const { table } = this;
    if (table.method === 'HEAD' && isSuccess(answer)) {
      const bytes = Buffer.from(JSON.stringify(visibleHeaders(answer)));
      return parseApart({ table: { ...table, format: 'json', resultPath: '' }, bytes, infersColumns }, signal);
    }
    return parseApart(
      { table, bytes: answer.body, contentType: answer.headers['content-type'], infersColumns },
      signal,
    );
  }

  private async after({ page, trail }: Position, exchange: Exchange, { signal }: Call): Promise<Position | undefined> {
    const { parsed, isEmpty } = exchange;
    const found = await nextTurn(exchange, signal);
    const header = found && exchange.answer.echoes.headerBlankedIn(JSON.stringify(found));
    if (header) {
      throw new DriverError(
        'misconfigured',
        `The way on from ${this.nameOf({ ...this.first, page })} holds the value of the secret header ${header}. Give a credential in "auth", and a value that is no secret in "headers".`,
      );
    }
    const turn = found?.url === undefined ? found : { ...found, url: this.client.withoutKey(found.url) };
    const request = digestOf(JSON.stringify(exchange.request));
    const nextRequest = turn && digestOf(JSON.stringify(requestFor(this.settings, this.table, turn)));
    // Some APIs end with an empty page that gives back the cursor that it was asked with.
    if (parsed.count === 0 && nextRequest === request && !exchange.isSkipped) return undefined;
    const content = isEmpty ? undefined : (parsed.unchosen ?? parsed.sourceDigest);
    const { pagination: paging } = this.table;
    const isBounded = paging?.type === 'index' && paging.max !== undefined;
    const longer = extended(
      trail,
      { page, request, nextRequest, content, isBounded },
      this.nameOf({ ...this.first, page }),
    );
    const { pauseMs } = this.settings;
    const notBefore = pauseMs > 0 ? Date.now() + pauseMs : undefined;
    const { increment, table } = this;
    // After a choice, the records say nothing about the size of a page.
    const stride =
      page === 1 && increment && !withoutChoice(table.resultPath ?? '') ? strideOf(parsed, increment) : undefined;
    return turn && { page: page + 1, turn, trail: longer, unchosen: parsed.unchosen, stride, notBefore };
  }
}
