import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { type Claimant, Semaphore } from 'datalake-connector/driver-sdk';
import { asFolder } from './raw-names';

const share = (whole: number, parts: number): number => Math.max(1, Math.floor(whole / parts));

/**
 * An operation on a hung mount holds a thread of libuv's pool and cannot be cancelled. All connections together get
 * half the pool, so that DNS and token checks go on. A mount gets a part of that, so that other mounts go on, and a
 * connection's folder a part of its mount's, since what hangs may be mounted inside it.
 */
const MAX_OPERATIONS = share(Number(process.env.UV_THREADPOOL_SIZE) || 4, 2);
const MAX_FOR_MOUNT = share(MAX_OPERATIONS, 4);
export const MAX_FOR_FOLDER = share(MAX_FOR_MOUNT, 2);

interface Limit {
  readonly name: string;
  readonly size: number;
}

/** Only limits with an operation running have one. */
const queues = new Map<string, Semaphore>();

export async function within<T>({ name, size }: Limit, claimant: Claimant, work: () => Promise<T>) {
  const queue = queues.get(name) ?? new Semaphore({ size });
  queues.set(name, queue);
  try {
    return await queue.use(claimant, work);
  } catch (error) {
    throw error === claimant.signal?.reason ? new Error('The call was cancelled.') : error;
  } finally {
    if (queue.isUnused && queues.get(name) === queue) queues.delete(name);
  }
}

/** From the kernel's own table, which touches no mount. Undefined where there is no `/proc`. */
function mountPoints(): string[] | undefined {
  const unescaped = (text: string): string =>
    text.replace(/\\([0-7]{3})/g, (_match, octal: string) => String.fromCharCode(parseInt(octal, 8)));
  try {
    const lines = readFileSync('/proc/self/mountinfo', 'utf8').trim().split('\n');
    return lines.map((line) => unescaped(line.split(' ')[4] ?? '/'));
  } catch {
    return undefined;
  }
}

/** Runs an operation when its turn comes. The signal ends the wait. */
export type Turns = <Result>(signal: AbortSignal | undefined, operation: () => Promise<Result>) => Promise<Result>;

/** The mount is found by the folder's name alone, since to follow a link could hang. */
export function turnsFor(path: string, roots: readonly string[]): Turns {
  const name = asFolder(posix.normalize(path));
  const above = (mountPoints() ?? roots).map(asFolder).filter((point) => name.startsWith(point));
  const folder = { name: `folder ${name}`, size: MAX_FOR_FOLDER };
  const mount = { name: `mount ${above.sort().at(-1) ?? '/'}`, size: MAX_FOR_MOUNT };
  const all = { name: 'all', size: MAX_OPERATIONS };
  // Connections that share a folder or a mount take turns fairly.
  const task = { caller: '', connection: crypto.randomUUID() };
  return (signal, operation) => {
    const claimant = { task, signal };
    return within(folder, claimant, () => within(mount, claimant, () => within(all, claimant, operation)));
  };
}
