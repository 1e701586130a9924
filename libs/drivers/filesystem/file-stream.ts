import { Readable } from 'node:stream';
import { DriverError } from 'datalake-connector/driver-sdk';
import { Disk, type Opened } from './disk';
import { classifyError } from './errors';
import type { Turns } from './turns';
import { stampOf } from './versions';

const CHUNK_BYTES = 512 * 1024;

/** The bytes from `position` up to, but without, `end`. It owns the open file, and outlives the call that made it. */
export class FileStream extends Readable {
  private readonly stopped = new AbortController();
  private readonly disk: Disk;

  constructor(
    turns: Turns,
    private readonly file: Opened,
    private position: number,
    private readonly end: number,
  ) {
    super({ highWaterMark: CHUNK_BYTES });
    this.disk = new Disk(turns, this.stopped.signal);
  }

  override _read(): void {
    this.nextChunk().then(
      (chunk) => this.push(chunk),
      (error: unknown) => this.destroy(classifyError(error) ?? (error as Error)),
    );
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.stopped.abort();
    void this.disk.close(this.file.handle).then(() => done(error));
  }

  /** Each chunk is checked after it is read and before it is given, so no byte of another version gets out. */
  private async nextChunk(): Promise<Buffer | null> {
    if (this.position >= this.end) return null;
    const { handle, stats } = this.file;
    const chunk = await this.disk.read(handle, this.position, Math.min(CHUNK_BYTES, this.end - this.position));
    const now = await this.disk.statsOf(handle);
    if (chunk.length === 0 || stampOf(now) !== stampOf(stats) || now.nlink < stats.nlink) {
      throw new DriverError('not-found', 'The file changed or was deleted while it was being read.');
    }
    this.position += chunk.length;
    return chunk;
  }
}
