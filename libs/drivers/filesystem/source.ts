import { setTimeout as sleep } from 'node:timers/promises';
import {
  assertUsableKey,
  type BlobApi,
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
import { turnsFor } from './turns';
import { timestampStepMs, toBlobInfo, versionOf } from './versions';

export function openFolder(configuration: Configuration, { filesystemRoots: roots }: DriverContext): Source {
  const turns = turnsFor(configuration.path, roots);

  function findTree(disk: Disk, { within = configuration.prefix }: Call): Promise<Tree> {
    return Tree.find(disk, { ...configuration, prefix: within }, roots);
  }

  /** A file that has only just changed could change again under the same version, so that moment is waited out. */
  async function open(disk: Disk, key: string, call: Call): Promise<Opened> {
    assertUsableKey(key, key.includes('\0') ? 'it holds a NUL character' : undefined);
    const tree = await findTree(disk, call);
    const file = await tree.openFile(toRaw(key));
    const stepMs = timestampStepMs(file.stats);
    const ageMs = Date.now() - Number(file.stats.ctimeMs);
    if (Math.abs(ageMs) >= stepMs) return file;
    await disk.close(file.handle);
    await sleep(stepMs - ageMs, undefined, { signal: call.signal });
    return tree.openFile(toRaw(key));
  }

  const blobs: BlobApi = {
    async list(request, call) {
      return new PageWalk(await findTree(new Disk(turns, call.signal), call), request).run();
    },

    async stat(key, call) {
      const disk = new Disk(turns, call.signal);
      const { handle, stats } = await open(disk, key, call);
      await disk.close(handle);
      return toBlobInfo(key, stats);
    },

    async read(key, { range, version }, call) {
      const disk = new Disk(turns, call.signal);
      const file = await open(disk, key, call);
      const size = Number(file.stats.size);
      const isChanged = version !== undefined && version !== versionOf(file.stats);
      if (!isChanged && !(range && range.start >= size))
        return new FileStream(turns, file, range?.start ?? 0, range ? Math.min(size, range.end + 1) : size);
      await disk.close(file.handle);
      throw isChanged
        ? new DriverError('not-found', 'The blob no longer has this version.')
        : new DriverError('invalid-request', 'The range starts after the end of the blob.');
    },
  };

  return {
    blobs,
    classifyError,
    async check(call) {
      const { warnings } = await blobs.list({ prefix: asFolder(configuration.prefix ?? ''), pageSize: 1 }, call);
      return { warnings };
    },
  };
}
