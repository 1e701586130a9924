import type { Logger } from './logger';

/** Runs background work now and then, never twice at once, and never lets it end the process. */
export class Periodic {
  private timer?: NodeJS.Timeout;
  private running?: Promise<void>;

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
      .catch((error: unknown) => this.logger.error({ err: error }, `${this.name} failed`))
      .finally(() => (this.running = undefined));
  }
}
