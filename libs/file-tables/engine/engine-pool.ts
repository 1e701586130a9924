import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { type Claimant, DriverError, type Release, Semaphore } from 'datalake-connector/driver-sdk';
import type { FileTableLimits } from '../limits';
import { EngineProcess } from './engine-process';

/** A few idle processes are kept warm, and the rest just long enough to bridge a lull. */
const IDLE_MS = { warm: 60_000, spare: 3000 };
const MAX_WARM = 4;
/** Each kind of background work gets few processes, so that queries find one free. */
const MAX_OF_A_KIND = 2;

export interface LentEngine {
  readonly process: EngineProcess;
  readonly release: Release;
}

type Work<Result> = (process: EngineProcess) => Promise<Result>;

/** Lends each running query a process of its own, and keeps a few warm. */
export class EnginePool {
  private readonly all = new Set<EngineProcess>();
  private readonly idle = new Map<EngineProcess, NodeJS.Timeout>();
  private readonly places: Semaphore;
  private readonly preparing = new Semaphore({ size: MAX_OF_A_KIND });
  private readonly inspecting = new Semaphore({ size: MAX_OF_A_KIND });
  /** A start takes longer than most queries, so a burst of queries is often over before it needs many processes. */
  private readonly starting = new Semaphore({ size: Math.max(1, availableParallelism() >> 1) });
  private started = 0;
  private isClosed = false;

  constructor(
    private readonly limits: FileTableLimits,
    private readonly cacheFolder: string,
  ) {
    const detail = `All ${limits.processes} SQL engines are in use. Finish or cancel an open search, or try again.`;
    const refusal = () => new DriverError('busy', detail, { local: true });
    this.places = new Semaphore({ size: limits.processes, patience: { ms: limits.timeoutsMs.queue, refusal } });
  }

  /** Refuses as `busy` when no process is free in time. */
  async take(claimant: Claimant): Promise<LentEngine> {
    const leave = await this.places.acquire(claimant);
    const process =
      this.takeIdle() ??
      (await this.starting
        .use(claimant, async () => this.takeIdle() ?? this.start())
        .catch((error: unknown) => {
          leave();
          throw error;
        }));
    let isLent = true;
    const release = (): void => {
      if (!isLent) return;
      isLent = false;
      if (process.isReusable) {
        const idleMs = this.idle.size < MAX_WARM ? IDLE_MS.warm : IDLE_MS.spare;
        this.idle.set(process, setTimeout(() => this.stop(process), idleMs).unref());
        leave();
      } else {
        this.stop(process);
        void process.ended.then(leave);
      }
    };
    return { process, release };
  }

  async use<Result>(claimant: Claimant, work: Work<Result>): Promise<Result> {
    const engine = await this.take(claimant);
    return work(engine.process).finally(engine.release);
  }

  /** For long work in the background, such as converting a file. It waits its turn for as long as that takes. */
  prepare<Result>(claimant: Claimant, work: Work<Result>): Promise<Result> {
    return this.preparing.use(claimant, () => this.use({ ...claimant, isPatient: true }, work));
  }

  /** For short work in the background, such as reading a footer, which must not wait behind the long. */
  inspect<Result>(claimant: Claimant, work: Work<Result>): Promise<Result> {
    return this.inspecting.use(claimant, () => this.use({ ...claimant, isPatient: true }, work));
  }

  async close(): Promise<void> {
    this.isClosed = true;
    for (const process of this.all) this.stop(process);
    await Promise.all([...this.all].map(({ ended }) => ended));
  }

  /** The one used last is the likeliest to have the query's tables open. */
  private takeIdle(): EngineProcess | undefined {
    const process = [...this.idle.keys()].at(-1);
    if (process) this.wake(process);
    return process;
  }

  private async start(): Promise<EngineProcess> {
    if (this.isClosed) throw new DriverError('cancelled', 'The query was cancelled.', { local: true });
    const { memoryBytes, spillBytes } = this.limits;
    const spillFolder = join(this.cacheFolder, `spill-${++this.started}`);
    const process = new EngineProcess({ memoryBytes, spillBytes, spillFolder, cacheFolder: this.cacheFolder });
    this.all.add(process);
    void process.ended.then(() => {
      this.wake(process);
      this.all.delete(process);
    });
    // A process that fails to start says so again at its first request.
    await process
      .ask('endQuery', undefined, { signal: AbortSignal.timeout(this.limits.timeoutsMs.call) })
      .catch(() => undefined);
    return process;
  }

  private wake(process: EngineProcess): void {
    clearTimeout(this.idle.get(process));
    this.idle.delete(process);
  }

  private stop(process: EngineProcess): void {
    this.wake(process);
    process.stop();
  }
}
