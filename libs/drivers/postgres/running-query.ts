import {
  type Call,
  type Column,
  type Cursor,
  type CursorPage,
  DriverError,
  MemoryMeter,
  type PageLimits,
  type Rows,
} from 'datalake-connector/driver-sdk';
import { TURN_BYTES, TURN_MS, waitForTurn } from 'datalake-connector/driver-sdk/internal';
import type { FieldDef } from 'pg';
import { changedMeanwhile, cursorClosed, settingsChanged, withoutResending } from './errors';
import { type Field, PageEncoder } from './values/page-encoder';
import type { Statement } from './wire/pipeline';
import type { RowSink } from './wire/message-stream';
import type { Transaction } from './wire/transaction';

export interface Query extends Pick<Statement, 'text' | 'values' | 'types'> {
  /** The leading fields of the result, which rows show. */
  readonly fields: readonly Field[];
  readonly columns: readonly Column[];
  /** The relation that every field must come from. */
  readonly relation?: number;
  /** Whether every row ends with the value of `SETTINGS_HOLD`. Otherwise that is asked only after the last. */
  readonly isGuarded?: boolean;
  /** Turns the server's error into the caller's. A query has started once the server has taken its parameters. */
  readonly explain: (error: unknown, hasStarted: boolean) => unknown;
}

export interface EncodedPage {
  readonly rows: Rows;
  readonly hasMore: boolean;
  /** The text of every field of the last row, shown or not. */
  lastRow(): (string | null)[];
}

/** A larger row is encoded in turns, so that other requests go on meanwhile. */
const LARGE_ROW_BYTES = 64 * 1024;
const TRUE = 't'.charCodeAt(0);

/**
 * A query whose rows are encoded as they arrive. Between pages the socket is not read, so the server waits, and the
 * whole result comes from one snapshot. A page is complete once the row after it has begun to arrive.
 */
export class RunningQuery implements RowSink {
  private finished: Promise<void> | undefined;
  private failure: { error: unknown } | undefined;
  private encoder: PageEncoder | undefined;
  private meter = new MemoryMeter({});
  /** The size of the row that was offered last. */
  private rowBytes = 0;
  private bytesThisTurn = 0;
  private largeRow?: { readonly steps: Iterator<void>; readonly bytes: number };
  private wake: ((hasMore: boolean) => void) | undefined;
  private isSkipping = false;
  private hasStarted = false;
  private isComplete = false;

  constructor(
    private readonly transaction: Transaction,
    private readonly query: Query,
  ) {}

  async page(limits: PageLimits, call: Call): Promise<EncodedPage> {
    const encoder = new PageEncoder(this.query.fields, limits);
    [this.encoder, this.meter] = [encoder, new MemoryMeter(call)];
    let hasMore;
    do {
      if (this.bytesThisTurn >= TURN_BYTES) await waitForTurn(call.task).then(() => (this.bytesThisTurn = 0));
      await this.meter.cover(encoder.memoryWith(this.rowBytes));
      hasMore = await this.advance(call.signal);
      await this.encodeLargeRow(encoder, call);
    } while (hasMore && !encoder.isFull);
    this.encoder = undefined;
    return { rows: encoder.finish(), hasMore, lastRow: () => encoder.lastRow() };
  }

  /** Reads past the few rows that are left, which is cheaper than cancelling. */
  async skipRest({ signal }: Call): Promise<void> {
    this.isSkipping = true;
    await this.advance(signal);
  }

  hasRoom(bytes: number): boolean {
    const { encoder } = this;
    if (this.isSkipping) return true;
    this.rowBytes = bytes;
    const mayGoOn = !this.largeRow && this.bytesThisTurn < TURN_BYTES;
    if (encoder && !encoder.isFull && mayGoOn && this.meter.covers(encoder.memoryWith(bytes))) return true;
    this.wake?.(true);
    return false;
  }

  accept(buffer: Buffer, start: number, end: number): void {
    if (this.isSkipping) return;
    if (this.query.isGuarded && buffer[end - 1] !== TRUE) throw settingsChanged();
    const bytes = end - start;
    this.bytesThisTurn += bytes;
    if (bytes <= LARGE_ROW_BYTES) this.encoder?.add(buffer, start, end);
    else this.largeRow = this.encoder && { steps: this.encoder.addInPieces(buffer, start, end), bytes };
  }

  private async encodeLargeRow(encoder: PageEncoder, { signal, task }: Call): Promise<void> {
    if (!this.largeRow) return;
    const { steps, bytes } = this.largeRow;
    let turnEnds = performance.now() + TURN_MS;
    while (!steps.next().done) {
      if (performance.now() < turnEnds) continue;
      await Promise.all([this.meter.cover(encoder.memoryWith(bytes)), waitForTurn(task)]);
      if (signal.aborted) throw new DriverError('cancelled', 'The query was cancelled.');
      turnEnds = performance.now() + TURN_MS;
    }
    this.largeRow = undefined;
  }

  /** Lets rows flow until there is no room for the next or the query ends, and tells whether more follow. */
  private async advance(signal: AbortSignal): Promise<boolean> {
    const { session } = this.transaction;
    const paused = new Promise<boolean>((resolve) => (this.wake = resolve));
    this.finished ??= this.run();
    session.proceed();
    const hasMore = !this.isComplete && (await session.cancellable(paused, signal));
    if (this.failure) throw withoutResending(this.query.explain(this.failure.error, this.hasStarted));
    return hasMore;
  }

  private async run(): Promise<void> {
    const { text, values, types } = this.query;
    try {
      await this.transaction.stream({ text, values, types, sink: this, onFields: (fields) => this.verify(fields) });
    } catch (error) {
      this.failure = { error };
    }
    this.isComplete = true;
    this.wake?.(false);
  }

  /** The catalog was read before the query took its locks. */
  private verify(actual: readonly FieldDef[]): void {
    this.hasStarted = true;
    const { fields, relation } = this.query;
    const hasSameTypes = fields.every(({ type }, index) => type.oid === actual[index]?.dataTypeID);
    const hasSameSource = relation === undefined || actual.every(({ tableID }) => tableID === relation);
    if (!hasSameTypes || !hasSameSource) throw changedMeanwhile();
  }
}

/** A cursor lifts the role's timeouts, which would count the reader's pauses. So each page is held to them here. */
async function withinRolesLimit(
  { server: { timeoutMs } }: Transaction,
  signal: AbortSignal,
  work: (signal: AbortSignal) => Promise<EncodedPage>,
): Promise<EncodedPage> {
  if (timeoutMs === Infinity) return work(signal);
  const late = new AbortController();
  const timer = setTimeout(() => late.abort(), timeoutMs);
  try {
    return await work(AbortSignal.any([signal, late.signal]));
  } catch (error) {
    if (!late.signal.aborted || !(error instanceof DriverError) || error.kind !== 'cancelled') throw error;
    throw new DriverError('cancelled', `The query was stopped at the role's statement timeout of ${timeoutMs} ms.`);
  } finally {
    clearTimeout(timer);
  }
}

/** The first page of a query, with a cursor that holds the transaction open if more follows. */
export async function openCursor(transaction: Transaction, query: Query, limits: PageLimits): Promise<CursorPage> {
  const running = new RunningQuery(transaction, query);
  const read = async (pageLimits: PageLimits, call: Call): Promise<CursorPage> => {
    let isLast = true;
    try {
      const { rows, hasMore } = await withinRolesLimit(transaction, call.signal, (signal) =>
        running.page(pageLimits, { ...call, signal }),
      );
      isLast = !hasMore;
      return { columns: query.columns, rows, ...(hasMore && { cursor }) };
    } finally {
      if (isLast) await transaction.end();
    }
  };
  const cursor: Cursor = {
    async next(pageLimits, call) {
      if (transaction.hasEnded) throw cursorClosed();
      return read(pageLimits, call);
    },
    close: () => transaction.end(),
  };
  transaction.outlivesCall = true;
  return read(limits, transaction.call);
}
