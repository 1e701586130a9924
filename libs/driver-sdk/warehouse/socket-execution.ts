import type { ReserveBytes } from '../async/memory';
import type { PooledSession, SessionPool } from '../database/session-pool';
import type { Field } from '../values/types';
import type { Statement } from './dialect';
import type { Batch, Execution } from './engine';
import { unretryable } from './retries';

/** Takes a result as it arrives. Each value is its text. */
export interface RowSink {
  fields(fields: readonly Field[]): void;
  row(values: readonly (string | null)[]): void;
}

/** A session of a database that sends a whole result over its socket, unasked. It throws only `DriverError`s. */
export interface SocketSession extends PooledSession {
  /** All that its socket has received. This is how a large row is noticed before it is whole. */
  readonly bytesRead: number;
  /** Makes the session ready for the statement, and so proves that it is alive. */
  prepare(statement: Statement): Promise<unknown>;
  /** Afterwards the session is either as new, or not `isUsable`: then the statement may still be running. */
  run(statement: Statement, sink: RowSink): Promise<void>;
  /** Stops reading the socket, so that the server waits. */
  pause(): void;
  resume(): void;
  /** Ends the statement on the server. The session has been closed by then. */
  kill(): Promise<void>;
}

const BATCH_BYTES = 256 * 1024;
const BYTES_A_VALUE = 24;
/** A row is held as packets, as one buffer, and as text. */
const COPIES = 3;
/** How long rows wait for their batch to fill. */
const BATCH_MS = 1000;
/** How often the bytes that have arrived are counted against the memory budget. */
const METER_MS = 25;

/** One statement on a pooled session. The socket is read only while a page wants rows. */
export class SocketExecution<Session extends SocketSession> implements Execution {
  private session?: Session;
  private running?: Promise<void>;
  /** Set once the session has gone back to the pool, after which only `kill` may be called on it. */
  private outcome?: { readonly error?: unknown; readonly mayStillRun: boolean };
  private fields?: readonly Field[];
  private rows: unknown[] = [];
  private bytes = 0;
  private wake = (): void => undefined;

  constructor(
    private readonly pool: SessionPool<Session>,
    private readonly statement: Statement,
  ) {}

  /** The statement is sent by `advance`, so a caller who leaves during sign-in has started nothing. */
  async submit(signal: AbortSignal): Promise<void> {
    this.session = await this.pool.acquire(signal, (session) => session.prepare(this.statement));
  }

  async advance(signal: AbortSignal, _wantedRows: number, reserve?: ReserveBytes): Promise<Batch> {
    const { session } = this;
    if (!session) throw new TypeError('The statement has not been submitted.');
    signal.throwIfAborted();
    const [readBefore, until] = [session.bytesRead, performance.now() + BATCH_MS];
    this.running ??= this.run(session);
    let received = 0;
    while (!this.outcome && this.bytes < BATCH_BYTES && (this.rows.length === 0 || performance.now() < until)) {
      await this.receive(session);
      signal.throwIfAborted();
      received = this.isOver() ? received : session.bytesRead - readBefore;
      await reserve?.(COPIES * Math.max(this.bytes, received));
    }
    if (this.outcome?.error) throw unretryable(this.outcome.error);
    const { fields, rows } = this;
    [this.rows, this.bytes] = [[], 0];
    return { fields, rows, isLast: this.isOver() };
  }

  async cancel(): Promise<void> {
    const { session } = this;
    if (!session) return;
    if (!this.running) {
      this.session = undefined;
      return this.pool.release(session);
    }
    if (!this.outcome) await session.close();
    await this.running;
    if (this.outcome?.mayStillRun) await session.kill();
  }

  private isOver(): boolean {
    return this.outcome !== undefined;
  }

  /** Reads the socket until the batch is full, the statement ends, or a moment has passed. */
  private async receive(session: Session): Promise<void> {
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, METER_MS);
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
      session.resume();
    });
    if (!this.outcome) session.pause();
  }

  private async run(session: Session): Promise<void> {
    const sink: RowSink = {
      fields: (fields) => (this.fields = fields),
      row: (values) => {
        this.rows.push(values);
        for (const value of values) this.bytes += BYTES_A_VALUE + (value?.length ?? 0);
        if (this.bytes < BATCH_BYTES) return;
        session.pause();
        this.wake();
      },
    };
    this.outcome = await session.run(this.statement, sink).then(
      () => ({ mayStillRun: false }),
      (error: unknown) => ({ error, mayStillRun: !session.isUsable }),
    );
    this.wake();
    await this.pool.release(session);
  }
}
