import type { Call } from '../driver';
import type { Release } from './semaphore';

/** The service counts this much for every call, so a small answer never waits. */
export const UNMETERED_BYTES = 256 * 1024;

/** Resolves when the memory budget has room for something that has grown to `bytes` in all. See `MemoryMeter.cover`. */
export type ReserveBytes = (bytes: number) => Promise<void>;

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

/** Runs `work` with a call whose reservations all end when the work does. */
export async function withMemoryScope<Result>(call: Call, work: (call: Call) => Promise<Result>): Promise<Result> {
  const held = new Set<Release>();
  let isOver = false;
  const reserveMemory = async (bytes: number): Promise<Release> => {
    const release = (await call.reserveMemory?.(bytes)) ?? (() => undefined);
    // Work that several calls share can outlast the call that began it.
    if (isOver) release();
    else held.add(release);
    return () => {
      held.delete(release);
      release();
    };
  };
  try {
    return await work({ ...call, reserveMemory });
  } finally {
    isOver = true;
    for (const release of held) release();
  }
}
