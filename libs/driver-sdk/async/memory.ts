import type { Call } from '../driver';
import type { Release } from './semaphore';

/** The service counts this much for every call, so a small answer never waits. */
export const UNMETERED_BYTES = 256 * 1024;

/** Keeps a call's share of the memory budget in step with something that grows, such as a page or a backend's answer. */
export class MemoryMeter {
  private covered = UNMETERED_BYTES;
  private releases: Release[] = [];

  constructor(private readonly call: Pick<Call, 'reserveMemory'>) {}

  covers(bytes: number): boolean {
    return bytes <= this.covered || !this.call.reserveMemory;
  }

  /** Resolves when `bytes` in all may be held. Throws `busy` if the budget has no room in time. */
  async cover(bytes: number): Promise<void> {
    if (this.covers(bytes) || !this.call.reserveMemory) return;
    // In steps, so that the budget is asked seldom.
    const more = Math.ceil(Math.max(bytes - this.covered, this.covered / 4));
    this.releases.push(await this.call.reserveMemory(more));
    this.covered += more;
  }

  /** For memory that is let go before the call ends. The rest is released when the call settles. */
  release(): void {
    for (const release of this.releases) release();
    this.releases = [];
    this.covered = UNMETERED_BYTES;
  }
}
