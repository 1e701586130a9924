import { setTimeout as sleep } from 'node:timers/promises';
import { MemoryMeter, type ReserveBytes } from '../async/memory';
import { unlessAborted } from '../async/shared-load';
import type { Call } from '../driver';
import { DriverError } from '../errors';
import type { Batch, Execution } from './engine';
import { withRetries } from './retries';

const SUBMIT_TIMEOUT_MS = 60_000;
const CANCEL_TIMEOUT_MS = 15_000;
/** Less than the service waits for an aborted call. The cancellation itself goes on. */
const CANCEL_WAIT_MS = 1500;
const POLL_MS = { first: 10, longest: 1000 };

/** One statement from its submission to its end: it is submitted once, polled, and cancelled unless it finishes. */
export class Run {
  private submission?: Promise<void>;
  private cancellation?: Promise<boolean>;
  private isFinished = false;
  private pollMs = 0;
  private polledAt = 0;

  /** While it may be running on the engine, a run is in `active`. */
  constructor(
    private readonly execution: Execution,
    private readonly active = new Set<Run>(),
  ) {}

  async advance({ signal, onProgress }: Call, wantedRows: number, reserve: ReserveBytes): Promise<Batch> {
    signal.throwIfAborted();
    if (!this.submission) onProgress?.({ state: 'queued' });
    await unlessAborted((this.submission ??= this.submit(signal)), signal);

    // An engine that held the last poll open has done the waiting already.
    const pause = this.polledAt + this.pollMs - performance.now();
    if (pause > 0) await sleep(pause, undefined, { signal });
    this.polledAt = performance.now();
    const batch = await withRetries(() => this.execution.advance(signal, wantedRows, reserve), signal);
    this.pollMs = batch.rows ? 0 : Math.min(this.pollMs * 1.5 || POLL_MS.first, POLL_MS.longest);

    if (batch.progress) onProgress?.(batch.progress);
    if (batch.isLast) {
      this.isFinished = true;
      this.active.delete(this);
    }
    return batch;
  }

  /** Whether the engine confirmed, in a short while, that the statement is over. Safe to call twice. */
  async cancel(): Promise<boolean> {
    if (this.isFinished || !this.submission) return this.isFinished;
    this.cancellation ??= this.cancelUpstream(this.submission);
    return Promise.race([this.cancellation, sleep(CANCEL_WAIT_MS, false, { ref: false })]);
  }

  /** Stops the statement after a failure, and gives the error to throw. */
  async fail(error: unknown, { signal }: Call): Promise<unknown> {
    const isOver = await this.cancel();
    return signal.aborted && isOver ? new DriverError('cancelled', 'The query was cancelled.') : error;
  }

  /** To break off the request would lose the statement's id, and leave it running. */
  private submit(signal: AbortSignal): Promise<void> {
    this.active.add(this);
    return withRetries(async () => {
      const deadline = AbortSignal.timeout(SUBMIT_TIMEOUT_MS);
      try {
        await this.execution.submit(deadline);
      } catch (error) {
        throw deadline.aborted ? new DriverError('timeout', 'The engine did not accept the statement in time.') : error;
      }
    }, signal);
  }

  private async cancelUpstream(submission: Promise<void>): Promise<boolean> {
    await submission.catch(() => undefined);
    const signal = AbortSignal.timeout(CANCEL_TIMEOUT_MS);
    try {
      await withRetries(() => this.execution.cancel(signal), signal);
      return true;
    } catch {
      return false;
    } finally {
      this.active.delete(this);
    }
  }
}

/** All rows of a small result, as the engine sent them. For a driver's own questions about its catalog. */
export async function allRows(
  execution: Execution,
  call: Call,
): Promise<Required<Pick<Batch, 'fields'>> & { rows: unknown[] }> {
  const run = new Run(execution);
  const rows: unknown[] = [];
  let fields: Batch['fields'];
  const meter = new MemoryMeter(call);
  let held = 0;
  try {
    for (let batch: Batch = {}; !batch.isLast;) {
      const before = held;
      batch = await run.advance({ signal: call.signal }, Infinity, (bytes) => meter.cover((held = before + bytes)));
      fields ??= batch.fields;
      for (const row of batch.rows ?? []) rows.push(row);
    }
  } catch (error) {
    throw await run.fail(error, call);
  } finally {
    meter.release();
  }
  return { fields: fields ?? [], rows };
}
