import { CLOCK_SKEW_MS } from 'datalake-connector/driver-sdk';
import { LRUCache } from 'lru-cache';
import type { Disk, Opened } from './disk';
import { isLarge, type Names, PackedNames } from './large-folder';
import type { Raw } from './raw-names';
import { within } from './turns';
import { stampOf, timestampStepMs } from './versions';

/** A smaller folder costs less to read again than the files of one page do. */
const MIN_NAMES_KEPT = 1_000;
const MAX_BYTES_KEPT = 256 * 2 ** 20;
const TYPICAL_STRING_BYTES = 100;
/** Some mounts, such as those of object stores, never change a folder's timestamps. */
const MAX_AGE_MS = 60_000;

interface Listing {
  readonly names: Names;
  readonly stamp: string;
  /** When this stamp was first seen, by our own clock: a file server's may differ. */
  readonly seenAt: number;
  readonly readAt: number;
  /** Whether it was read late enough that any further change gives the folder another stamp. */
  readonly isSettled: boolean;
}

/** Shared by all connections, so that the bound holds for the process. Each caller has opened the folder itself. */
const listings = new LRUCache<string, Listing>({
  maxSize: MAX_BYTES_KEPT,
  sizeCalculation: ({ names }) =>
    names instanceof PackedNames ? names.byteLength : names.length * TYPICAL_STRING_BYTES,
});

/** Calls take turns at a large folder, so that each can use what the one before it read. */
export function sortedNames(disk: Disk, folder: Opened, realPath: Raw): Promise<Names> {
  const read = (): Promise<Names> => keptOrRead(disk, folder, realPath);
  return isLarge(folder.stats) ? within({ name: `listing ${realPath}`, size: 1 }, {}, read) : read();
}

async function keptOrRead(disk: Disk, folder: Opened, realPath: Raw): Promise<Names> {
  const { stats } = folder;
  const stamp = `${stats.dev} ${stampOf(stats)}`;
  const now = Date.now();
  const kept = listings.get(realPath);
  const current = kept?.stamp === stamp ? kept : undefined;
  if (current?.isSettled && Math.abs(now - current.readAt) < MAX_AGE_MS) return current.names;

  const names = await disk.namesIn(folder);
  const seenAt = current?.seenAt ?? now;
  const isSettled = now - seenAt > timestampStepMs(stats) || now - Number(stats.ctimeMs) > CLOCK_SKEW_MS;
  if (names.length < MIN_NAMES_KEPT) listings.delete(realPath);
  else listings.set(realPath, { names, stamp, seenAt, readAt: Date.now(), isSettled });
  return names;
}

/** The index of the first name, from `start` on, that is not `before`. Those that are must all come first. */
export function firstNotBefore(names: Names, start: number, before: (name: Raw) => boolean): number {
  let [low, high] = [start, names.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (before(names.at(middle) ?? '')) low = middle + 1;
    else high = middle;
  }
  return low;
}
