import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { type Call, DriverError, messageOf } from 'datalake-connector/driver-sdk';
import { FormatError } from 'datalake-connector/formats';
import type { Configuration } from '../configuration/connection';
import type { Table } from '../configuration/table';
import { parseApart } from '../sandbox/jobs';
import type { Answer, ApiClient } from '../transport/client';
import { isSuccess } from '../transport/retries';
import { Spool, SpoolScope } from '../transport/spool';
import { ask, type Endpoint } from './ask';
import {
  doubtOfLastLine,
  EMPTY_BODY_ADVICE,
  emptyBodyRule,
  followsLastPage,
  judgeLastPage,
  lacksBody,
} from './endings';
import { nextPosition } from './next-position';
import { visibleHeaders } from './next-turn';
import { doubtOfOffset } from './offsets';
import { type Page, pageName, type Position } from './page';
import type { ParsedPage } from './parse-page';
import { requestFor } from './requests';
import { lostAnswer, spentToken, UnusedPositions } from './scrolls';
import { NO_TRAIL } from './trail';

/** The API's pages of one table. */
export class TablePages {
  readonly first: Position;
  private readonly endpoint: Endpoint;
  private readonly unused = new UnusedPositions();

  constructor(
    readonly table: Table,
    settings: Configuration,
    client: ApiClient,
    private readonly spoolFolder: string,
  ) {
    const turn = table.pagination?.type === 'index' ? { index: String(table.pagination.start) } : {};
    this.first = { page: 1, turn, trail: NO_TRAIL };
    const rules = [...(table.errors ?? []), ...(settings.errors ?? [])];
    this.endpoint = { table, settings, client, rules, origin: new URL(settings.baseUrl).origin };
  }

  nameOf({ page }: Position): string {
    return pageName(this.table, page);
  }

  /** The pages that `work` fetches can be read until it ends. */
  during<Result>(call: Call, work: (scope: SpoolScope) => Promise<Result>): Promise<Result> {
    return SpoolScope.run(this.spoolFolder, call, work);
  }

  /**
   * Only its answer shows that a request was a scroll's. If that request may have been sent before, a page may be
   * missing, so the scroll is started anew.
   */
  async fetch(position: Position, scope: SpoolScope, infersColumns = false, mayRestart = true): Promise<Page> {
    const isFirstUse = this.unused.take(position) || position.isScroll === true;
    const page = await this.during(scope.call, (ofAnswer) => this.fetchOnce(position, infersColumns, ofAnswer, scope));
    const { following, wasRepeated } = page;
    if (following?.read) this.unused.add(following);
    if (position.read === undefined || (isFirstUse && !wasRepeated)) return page;

    const isScroll = position.isScroll ?? following?.isScroll;
    // A scroll that has run out looks like any other last page.
    if (mayRestart && position.page === 2 && (isScroll ?? !following)) {
      const { following: second } = await this.fetch(this.first, scope);
      if (second && second.trail.firstRows === position.trail.firstRows)
        return this.fetch(second, scope, infersColumns, false);
    }
    if (isScroll) throw (wasRepeated ? lostAnswer : spentToken)(this.nameOf(position));
    const givesTokenBack = page.count === 0 && page.next !== undefined && page.next === position.turn.token;
    const mayLackPage = position.page === 2 ? wasRepeated || givesTokenBack : wasRepeated && givesTokenBack;
    if (following || !mayLackPage) return page;
    const doubt = 'the request may have been sent twice. If the token is that of a scroll, a page is missing.';
    return { ...page, warnings: [...page.warnings, doubt] };
  }

  /** The answer's bytes are let go as soon as the page is made. Its records stay for longer. */
  private async fetchOnce(
    position: Position,
    infersColumns: boolean,
    ofAnswer: SpoolScope,
    ofRecords: SpoolScope,
  ): Promise<Page> {
    const { table, settings, rules, origin } = this.endpoint;
    const [{ page, turn, notBefore = 0 }, { call }] = [position, ofAnswer];
    const pauseMs = Math.min(settings.pauseMs, notBefore - Date.now());
    if (pauseMs > 0) await sleep(pauseMs, undefined, { signal: call.signal });

    const name = this.nameOf(position);
    const request = requestFor(settings, table, turn);
    const { answer: given, wasRepeated } = await ask(this.endpoint, request, page, ofAnswer);
    const isBodiless = lacksBody(given, table);
    const headers = given.echoes.blankedHeaders(given.headers);
    const isInHeaders = table.method === 'HEAD' && !isDeepStrictEqual(headers, visibleHeaders(given));
    const answer = { ...given, headers, body: isBodiless ? new Spool() : given.body };
    const isEnd = followsLastPage(answer, table, page, rules);
    const isSkipped = !isSuccess(answer) && !isEnd;
    try {
      // An encoding such as UTF-7 hides a credential until it is decoded, so the records are searched too.
      const found = { isEchoed: false, holdsBlank: false };
      const { parsed, records } = await this.parse(answer, position, infersColumns, call, (lines) =>
        ofRecords.write(given.echoes.blanked(lines, found)),
      );
      const isInRecords = found.isEchoed || ((given.isEchoed || isInHeaders) && found.holdsBlank);
      // What is passed over on two pages alike, as a heading is, does not make a page.
      const isEmpty = parsed.count === 0 && (parsed.unchosen === undefined || parsed.unchosen === position.unchosen);
      const answered = { table, origin, page, turn, request, answer, parsed, isEmpty, isSkipped };
      const following = isEnd ? undefined : await nextPosition(position, answered, this.endpoint, call);
      const notes = [
        isInRecords && 'the API gave back a credential, which is shown as asterisks.',
        isBodiless &&
          emptyBodyRule(table, page) === 'doubt' &&
          `the API sent no body, which was taken for no records. ${EMPTY_BODY_ADVICE}`,
        !following && judgeLastPage(answered, name),
        doubtOfLastLine(answer, table),
        position.stride &&
          table.pagination?.type === 'index' &&
          doubtOfOffset(position.stride, parsed, table.pagination.increment),
      ];
      const warnings = [...parsed.warnings, ...notes.filter((note) => typeof note === 'string')];
      const skippedFor = isSkipped ? answer.status : undefined;
      return { ...parsed, records, warnings, position, following, wasRepeated, skippedFor };
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      throw new DriverError('misconfigured', `Cannot read ${name}: ${error.message}`);
    }
  }

  private async parse(
    answer: Answer,
    position: Position,
    infersColumns: boolean,
    call: Call,
    keep: (lines: AsyncIterable<Buffer>) => Promise<Spool>,
  ): Promise<{ parsed: ParsedPage; records: Spool }> {
    const { table } = this;
    const content =
      table.method === 'HEAD' && isSuccess(answer)
        ? {
            table: { ...table, format: 'json' as const, resultPath: '', detectErrors: false },
            body: new Spool(Buffer.from(JSON.stringify(visibleHeaders(answer)))),
          }
        : { table, body: answer.body, contentType: answer.headers['content-type'] };
    let parsed!: ParsedPage;
    async function* lines(): AsyncGenerator<Buffer> {
      parsed = yield* parseApart({ ...content, infersColumns }, call);
    }
    const records = await keep(lines()).catch((error: unknown) => {
      // The same settings have read the first page, so a later one that makes no sense is the API's fault.
      const isTheirs =
        error instanceof DriverError
          ? error.kind === 'backend-error'
          : error instanceof FormatError && position.page > 1;
      throw isTheirs
        ? new DriverError('backend-error', `Cannot read ${this.nameOf(position)}: ${messageOf(error)}`)
        : error;
    });
    return { parsed, records };
  }
}
