import { callerLeft, connectionBusy } from '../errors';

/** Lets a fixed number of calls run at once. The rest wait their turn, but not for long. */
export class Slots {
  private readonly waiting = new Set<() => void>();

  constructor(
    private free: number,
    private readonly maxWaitMs: number,
  ) {}

  /** Resolves with the function that gives the slot back, which is safe to call twice. */
  async take(signal: AbortSignal): Promise<() => void> {
    if (this.free > 0) this.free--;
    else await this.turn(signal);

    let held = true;
    return () => {
      if (!held) return;
      held = false;
      const [next] = this.waiting;
      if (next) next();
      else this.free++;
    };
  }

  private turn(signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const leaveQueue = (error?: Error): void => {
        this.waiting.delete(admit);
        clearTimeout(timer);
        signal.removeEventListener('abort', abandon);
        if (error) reject(error);
        else resolve();
      };
      const admit = (): void => leaveQueue();
      const abandon = (): void => leaveQueue(callerLeft());
      const busy = (): void =>
        leaveQueue(connectionBusy('The connection is busy with other calls. Try again shortly.'));
      const timer = setTimeout(busy, this.maxWaitMs);
      signal.addEventListener('abort', abandon);
      this.waiting.add(admit);
    });
  }
}
