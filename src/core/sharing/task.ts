import type { Release, Task } from 'datalake-connector/driver-sdk';
import { connectionBusy, type ServiceError } from '../errors';

/** The network's buffers hold megabytes, so a slow but steady reader shows progress only every few seconds. */
const GRACE_OF_A_READER = 10;

/** A request or an open query, as the limits that callers share see it. It keeps what it holds until `end`. */
export class CallerTask implements Task {
  protected pausedAt?: number;
  private held: Release[] | undefined = [];

  constructor(
    readonly caller: string,
    readonly connection: string,
    private readonly interrupt: (reason: ServiceError) => void,
  ) {}

  get idleSince(): number | undefined {
    return this.pausedAt;
  }

  get graceFactor(): number {
    return GRACE_OF_A_READER;
  }

  giveWay(): void {
    const detail =
      'The request was stopped to make room for others, since its caller held the most. Try again shortly.';
    this.interrupt(connectionBusy(detail));
  }

  /** Says whether the task now only waits for its caller. */
  setIdle(isIdle: boolean): void {
    this.pausedAt = isIdle ? performance.now() : undefined;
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
