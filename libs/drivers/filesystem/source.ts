import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  assertUsableKey,
  type BlobApi,
  type BlobInfo,
  type BlobListRequest,
  type BlobPage,
  type BlobReadRequest,
  type Call,
  type DriverContext,
  DriverError,
  type Source,
} from 'datalake-connector/driver-sdk';
import { Disk, type Opened } from './disk';
import { classifyError } from './errors';
import { FileStream } from './file-stream';
import type { Configuration } from './configuration';
import { PageWalk } from './page-walk';
import { asFolder, toRaw } from './raw-names';
import { Tree } from './tree';
import { type Turns, turnsFor } from './turns';
import { timestampStepMs, toBlobInfo, versionOf } from './versions';

export function openFolder(configuration: Configuration, { filesystemRoots }: DriverContext): Source {
  const blobs = new FolderBlobs(configuration, filesystemRoots);
  return {
    blobs,
    classifyError,
    async check(call) {
      const { warnings } = await blobs.list({ prefix: asFolder(configuration.prefix ?? ''), pageSize: 1 }, call);
      return { warnings };
    },
  };
}

class FolderBlobs implements BlobApi {
  private readonly turns: Turns;

  constructor(
    private readonly configuration: Configuration,
    private readonly roots: readonly string[],
  ) {
    this.turns = turnsFor(configuration.path, roots);
  }

  async list(request: BlobListRequest, call: Call): Promise<BlobPage> {
    return new PageWalk(await this.tree(new Disk(this.turns, call.signal), call), request).run();
  }

  async stat(key: string, call: Call): Promise<BlobInfo> {
    const disk = new Disk(this.turns, call.signal);
    const { handle, stats } = await this.open(disk, key, call);
    await disk.close(handle);
    return toBlobInfo(key, stats);
  }

  async read(key: string, { range, version }: BlobReadRequest, call: Call): Promise<Readable> {
    const disk = new Disk(this.turns, call.signal);
    const file = await this.open(disk, key, call);
    const size = Number(file.stats.size);
    try {
      if (version !== undefined && version !== versionOf(file.stats)) {
        throw new DriverError('not-found', 'The blob no longer has this version.');
      }
      if (range && range.start >= size) {
        throw new DriverError('invalid-request', 'The range starts after the end of the blob.');
      }
      return new FileStream(this.turns, file, range?.start ?? 0, range ? Math.min(size, range.end + 1) : size);
    } catch (error) {
      await disk.close(file.handle);
      throw error;
    }
  }

  private tree(disk: Disk, { within = this.configuration.prefix }: Call): Promise<Tree> {
    return Tree.find(disk, { ...this.configuration, prefix: within }, this.roots);
  }

  /** A file that has only just changed could change again under the same version, so that moment is waited out. */
  private async open(disk: Disk, key: string, call: Call): Promise<Opened> {
    assertUsableKey(key, key.includes('\0') ? 'it holds a NUL character' : undefined);
    const tree = await this.tree(disk, call);
    const file = await tree.openFile(toRaw(key));
    const stepMs = timestampStepMs(file.stats);
    const ageMs = Date.now() - Number(file.stats.ctimeMs);
    if (Math.abs(ageMs) >= stepMs) return file;
    await disk.close(file.handle);
    await sleep(stepMs - ageMs, undefined, { signal: call.signal });
    return tree.openFile(toRaw(key));
  }
}
