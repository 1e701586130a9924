import { type ChildProcess, fork } from 'node:child_process';
import { on, once } from 'node:events';
import { dirname, join } from 'node:path';
import { DriverError, type DriverErrorKind } from 'datalake-connector/driver-sdk';
import { FormatError } from 'datalake-connector/formats';
import { receiveInPieces, sendInPieces } from './pieces';

/** Always the built file, also when this one runs from its source. */
const CHILD = join(
  dirname(require.resolve('datalake-connector/package.json')),
  'dist/libs/drivers/http-api/sandbox/child.js',
);
const MAX_PROCESSES = 4;
const IDLE_MS = 20_000;

export type Reply = { readonly result: unknown } | { readonly problem: string; readonly kind?: DriverErrorKind };

export interface Bounds {
  readonly heapMb: number;
  readonly exceeded: (what: string) => Error;
}

/**
 * Runs jobs in processes that have no environment, and kills one that passes its bounds. A worker thread would not do:
 * one large allocation in it can abort the whole service.
 */
export class ProcessPool {
  private readonly idle = new Map<ChildProcess, NodeJS.Timeout>();
  private readonly waiting = new Set<() => void>();
  private running = 0;

  constructor(private readonly bounds: Bounds) {}

  async run(job: object, seconds: number, signal: AbortSignal): Promise<unknown> {
    while (this.running >= MAX_PROCESSES) await this.vacancy(signal);
    signal.throwIfAborted();
    this.running++;
    try {
      const reply = await this.ask(job, seconds, signal);
      if ('result' in reply) return reply.result;
      throw reply.kind ? new DriverError(reply.kind, reply.problem) : new FormatError(reply.problem);
    } finally {
      this.running--;
      for (const wake of this.waiting) wake();
    }
  }

  private async vacancy(signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    await new Promise<void>((resolve) => {
      const wake = (): void => {
        this.waiting.delete(wake);
        signal.removeEventListener('abort', wake);
        resolve();
      };
      this.waiting.add(wake);
      signal.addEventListener('abort', wake);
    });
  }

  private async ask(job: object, seconds: number, callSignal: AbortSignal): Promise<Reply> {
    const { heapMb, exceeded } = this.bounds;
    const [kept] = this.idle.keys();
    const child = kept ?? this.start();
    this.wake(child);
    const stop = new AbortController();
    const signal = AbortSignal.any([callSignal, stop.signal]);
    let timer: NodeJS.Timeout | undefined;
    const onExit = (): void =>
      stop.abort(
        timer ? exceeded(`${heapMb} MB of memory`) : new Error('A helper process of the connector did not start.'),
      );
    child.once('exit', onExit);
    try {
      if (!kept) await once(child, 'message', { signal });
      timer = setTimeout(() => stop.abort(exceeded(`${seconds} seconds`)), seconds * 1000);
      const incoming = on(child, 'message', { signal });
      // Sending fails only when the process has ended, which its exit explains better.
      sendInPieces((message, sent) => child.send(message, sent), job).catch(() => undefined);
      const reply = (await receiveInPieces(incoming).finally(() => incoming.return?.())) as Reply;
      this.rest(child);
      return reply;
    } catch (error) {
      child.kill('SIGKILL');
      throw stop.signal.aborted ? stop.signal.reason : error;
    } finally {
      clearTimeout(timer);
      child.off('exit', onExit);
    }
  }

  private start(): ChildProcess {
    const execArgv = [`--max-old-space-size=${this.bounds.heapMb}`];
    const child = fork(CHILD, {
      execArgv,
      env: {},
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    });
    return child.on('error', () => undefined).on('exit', () => this.wake(child));
  }

  private wake(child: ChildProcess): void {
    clearTimeout(this.idle.get(child));
    this.idle.delete(child);
    child.ref();
    child.channel?.ref();
  }

  private rest(child: ChildProcess): void {
    child.unref();
    child.channel?.unref();
    const end = (): void => {
      this.wake(child);
      child.kill('SIGKILL');
    };
    this.idle.set(child, setTimeout(end, IDLE_MS).unref());
  }
}
