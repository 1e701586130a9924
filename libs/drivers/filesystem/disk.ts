import { type BigIntStats, constants, existsSync } from 'node:fs';
import fs, { type FileHandle } from 'node:fs/promises';
import { DiskFailure, MOVED } from './errors';
import { isLarge, type Names, PackedNames } from './large-folder';
import { bytesOf, RAW, type Raw } from './raw-names';
import type { Turns } from './turns';

/** Linux tells here what a descriptor really opened, and lets a path start from it. */
const DESCRIPTORS = process.platform === 'linux' && existsSync('/proc/self/fd') ? '/proc/self/fd' : undefined;

/** Without O_NONBLOCK, a FIFO put in a file's place would block the open for ever. */
const OPEN_FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK | constants.O_NOCTTY;

/** A file or folder that is known to be the one at its path, with no link on the way. */
export interface Opened {
  readonly handle: FileHandle;
  readonly stats: BigIntStats;
  /** Where the system allows, this leads to what was opened whatever has been renamed since. */
  readonly pinnedPath: Raw;
}

/** Every file operation of the driver, for one call or stream. Its signal ends the wait for a turn. */
export class Disk {
  constructor(
    private readonly turns: Turns,
    private readonly signal: AbortSignal,
  ) {}

  realPath(path: Raw): Promise<Raw> {
    return this.inTurn(() => fs.realpath(bytesOf(path), RAW));
  }

  /** Of a link itself, not of its target. */
  statsAt(path: Raw): Promise<BigIntStats> {
    return this.inTurn(() => fs.lstat(bytesOf(path), { bigint: true }));
  }

  statsOf(handle: FileHandle): Promise<BigIntStats> {
    return this.inTurn(() => handle.stat({ bigint: true }));
  }

  /** Names alone: where a server gives no entry types, as NFS may not, `opendir` fetches them on the event loop. */
  namesIn({ pinnedPath, stats }: Opened): Promise<Names> {
    return this.inTurn<Names>(async () =>
      isLarge(stats) ? PackedNames.read(pinnedPath) : (await fs.readdir(bytesOf(pinnedPath), RAW)).sort(),
    );
  }

  async read(handle: FileHandle, position: number, length: number): Promise<Buffer> {
    const { buffer, bytesRead } = await this.inTurn(() => handle.read(Buffer.allocUnsafe(length), 0, length, position));
    return buffer.subarray(0, bytesRead);
  }

  /** Any folder on the way may have become a link since `realPath` was checked, so what was opened is verified. */
  async open(realPath: Raw, kind: 'file' | 'folder'): Promise<Opened> {
    const flags = OPEN_FLAGS | (kind === 'folder' ? constants.O_DIRECTORY : 0);
    const handle = await this.inTurn(() => fs.open(bytesOf(realPath), flags));
    try {
      const stats = await this.statsOf(handle);
      const pinnedPath = DESCRIPTORS ? `${DESCRIPTORS}/${handle.fd}` : realPath;
      const opened = { handle, stats, pinnedPath };
      if ((kind === 'file' && !stats.isFile()) || !(await this.isAt(opened, realPath))) throw new DiskFailure(MOVED);
      return opened;
    } catch (error) {
      await this.close(handle);
      throw error;
    }
  }

  /** Nothing was written, so a failure to close loses nothing. */
  async close(handle: FileHandle): Promise<void> {
    await this.turns(undefined, () => handle.close()).catch(() => undefined);
  }

  private inTurn<Result>(operation: () => Promise<Result>): Promise<Result> {
    return this.turns(this.signal, async () => {
      try {
        return await operation();
      } catch (error) {
        throw new DiskFailure((error as NodeJS.ErrnoException).code ?? 'unknown');
      }
    });
  }

  private async isAt({ stats, pinnedPath }: Opened, realPath: Raw): Promise<boolean> {
    if (DESCRIPTORS) return (await this.inTurn(() => fs.readlink(pinnedPath, RAW))) === realPath;
    if ((await this.realPath(realPath)) !== realPath) return false;
    const { dev, ino } = await this.statsAt(realPath);
    return dev === stats.dev && ino === stats.ino;
  }
}
