import { Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { LOGGER, type Logger } from './logger';
import { Periodic } from './periodic';

interface Job {
  start(): void;
  stop(): Promise<void>;
}

/** Work that starts with the service, and that `Lifecycle` stops first. Add it before the service has started. */
@Injectable()
export class Background implements OnApplicationBootstrap {
  private readonly jobs: Job[] = [];
  private readonly stopping = new AbortController();

  constructor(@Inject(LOGGER) private readonly logger: Logger) {}

  add(job: Job): void {
    this.jobs.push(job);
  }

  /** `work` gets the signal that aborts when the service stops. */
  every(intervalMs: number, name: string, work: (stopping: AbortSignal) => Promise<void>): Periodic {
    const periodic = new Periodic(name, () => work(this.stopping.signal), this.logger);
    this.add({ start: () => periodic.start(intervalMs), stop: () => periodic.stop() });
    return periodic;
  }

  onApplicationBootstrap(): void {
    for (const job of this.jobs) job.start();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all(this.jobs.map((job) => job.stop()));
  }
}
