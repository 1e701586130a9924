import { StoreUnavailable } from '../store/database';
import type { Logger } from './logger';

/** Runs background work now and then, never twice at once, and never lets it end the process. */
export class Periodic {
  private timer?: NodeJS.Timeout;
  private running?: Promise<void>;
  private isInOutage = false;

  constructor(
    private readonly name: string,
    private readonly work: () => Promise<void>,
    private readonly logger: Logger,
  ) {}

  start(intervalMs: number): void {
    this.timer = setInterval(() => this.run(), intervalMs).unref();
    this.run();
  }

  async stop(): Promise<void> {
    clearInterval(this.timer);
    this.timer = undefined;
    await this.running;
  }

  /** Runs now, unless it is running or has been stopped. */
  run(): void {
    if (!this.timer) return;
    this.running ??= this.work()
      .then(
        () => void (this.isInOutage = false),
        (error: unknown) => this.report(error),
      )
      .finally(() => (this.running = undefined));
  }

  /** Resolves after a run that began no earlier than this call. */
  async runAfresh(): Promise<void> {
    await this.running;
    this.run();
    await this.running;
  }

  /** An outage of the store is logged once, not at every tick. */
  private report(error: unknown): void {
    const isOutage = error instanceof StoreUnavailable;
    if (!isOutage) this.logger.error({ err: error }, `${this.name} failed`);
    else if (!this.isInOutage) this.logger.warn({ reason: error.message }, `${this.name} waits for the store`);
    this.isInOutage = isOutage;
  }
}
