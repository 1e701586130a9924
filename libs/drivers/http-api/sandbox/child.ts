// The helper process: one job at a time, one reply for each.
import { on } from 'node:events';
import { Worker } from 'node:worker_threads';
import { DriverError } from 'datalake-connector/driver-sdk';
import { FormatError } from 'datalake-connector/formats';
import { type ParseJob, parsePage } from '../pages/parse-page';
import { evaluate, type ExpressionJob } from './expression';
import { receiveInPieces, sendInPieces } from './pieces';
import type { Reply } from './pool';

/** A job that spins would never notice that the service has died, so another thread watches for that. */
const WATCHDOG = `setInterval(() => process.ppid === ${process.ppid} || process.kill(process.pid, 'SIGKILL'), 1000)`;

async function replyTo(job: ParseJob | ExpressionJob): Promise<Reply> {
  try {
    return { result: await ('expression' in job ? evaluate(job) : parsePage(job)) };
  } catch (error) {
    if (error instanceof DriverError) return { problem: error.message, kind: error.kind };
    if (error instanceof FormatError) return { problem: error.message };
    // Other messages may quote the data.
    return { problem: error instanceof RangeError ? 'it is nested too deeply, or too large.' : 'it cannot be parsed.' };
  }
}

async function serveOne(incoming: AsyncIterator<unknown[]>): Promise<void> {
  const reply = await replyTo((await receiveInPieces(incoming)) as ParseJob | ExpressionJob);
  await sendInPieces((message, sent) => process.send?.(message, sent), reply);
}

async function serve(): Promise<never> {
  const incoming = on(process, 'message');
  for (;;) await serveOne(incoming);
}

new Worker(WATCHDOG, { eval: true }).unref();
void serve();
process.send?.('ready');
