import type { Release, Task } from 'datalake-connector/driver-sdk';
import { connectionBusy, type ServiceError } from '../errors';

/** A request or an open query, as the limits that callers share see it. It keeps what it holds until `end`. */
export class CallerTask implements Task {
  idleSince?: number;
  private held: Release[] | undefined = [];

  constructor(
    readonly caller: string,
    readonly connection: string,
    private readonly interrupt: (reason: ServiceError) => void,
  ) {}

  giveWay(): void {
    const detail =
      'The request was stopped to make room for others, since its caller held the most. Try again shortly.';
    this.interrupt(connectionBusy(detail));
  }

  /** Says whether the task now only waits for its caller. */
  setIdle(isIdle: boolean): void {
    this.idleSince = isIdle ? performance.now() : undefined;
  }

  hold(release: Release): void {
    if (this.held) this.held.push(release);
    else release();
  }

  end(): void {
    const { held = [] } = this;
    this.held = undefined;
    for (const release of held) release();
  }
}
