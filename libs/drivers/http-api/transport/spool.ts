import { randomUUID } from 'node:crypto';
import { type FileHandle, mkdir, open, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type Call, DriverError, MemoryMeter, type Release, Semaphore } from 'datalake-connector/driver-sdk';
import { waitForTurn } from 'datalake-connector/driver-sdk/internal';

/** Up to this size a spool is in memory. A larger one is written and read in pieces of this size. */
export const PIECE_BYTES = 256 * 1024;
export const HEAD_BYTES = 1024;
const TAIL_BYTES = 4;
/** What the socket, the decompression and the pieces on their way take while a large answer is written. */
const WRITING_BYTES = 2 * 2 ** 20;
const DISK_STEP_BYTES = 8 * 2 ** 20;
export const MAX_DISK_BYTES = 8 * 2 ** 30;

const busy = (problem: string): DriverError => new DriverError('busy', `${problem} Try again later.`, { local: true });

const disk = new Semaphore({
  size: MAX_DISK_BYTES,
  patience: { ms: 5000, refusal: () => busy('The answers of HTTP APIs that are being read fill their 8 GB of disk.') },
});

/** Left as it is, the error of a file would be blamed on the API. */
function diskFailure(error: unknown): never {
  const { code = 'unknown' } = error as NodeJS.ErrnoException;
  throw busy(`The connector cannot keep a large answer in its data folder (${code}).`);
}

/** The file loses its name before it gets any data, so the data cannot outlive the process. */
async function openUnlinked(folder: string): Promise<FileHandle> {
  const path = join(folder, `answer.${randomUUID()}`);
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const file = await open(path, 'ax+', 0o600);
  await rm(path, { force: true });
  return file;
}

/** Bytes that are written once and read often: in memory while they are few, and otherwise in a file. */
export class Spool {
  size = 0;
  /** The first and the last few bytes. */
  head: Buffer;
  tail: Buffer;
  private file?: FileHandle;
  private readonly diskShares: Release[] = [];
  private holders = 0;

  constructor(private bytes: Buffer = Buffer.alloc(0)) {
    this.size = bytes.length;
    this.head = bytes.subarray(0, HEAD_BYTES);
    this.tail = bytes.subarray(-TAIL_BYTES);
  }

  get memoryBytes(): number {
    return this.bytes.length;
  }

  /** The file is closed when its last holder lets go. */
  hold(): Release {
    let isHeld = true;
    this.holders++;
    return () => {
      if (isHeld && --this.holders === 0) {
        this.file?.close().catch(() => undefined);
        for (const release of this.diskShares) release();
      }
      isHeld = false;
    };
  }

  async fill(chunks: AsyncIterable<Buffer>, folder: string, call: Call): Promise<void> {
    const meter = new MemoryMeter(call);
    // A spool may outlive its call, so ending the call's own task would free no disk.
    const task = { caller: call.task?.caller ?? '', connection: call.task?.connection ?? '' };
    const waiting: Buffer[] = [];
    let written = 0;
    const flush = async (): Promise<void> => {
      await Promise.all([meter.cover(WRITING_BYTES), waitForTurn(task)]);
      while (this.diskShares.length * DISK_STEP_BYTES < this.size)
        this.diskShares.push(await disk.acquire({ task, signal: call.signal }, DISK_STEP_BYTES));
      this.file ??= await openUnlinked(folder).catch(diskFailure);
      written += (await this.file.writev(waiting.splice(0)).catch(diskFailure)).bytesWritten;
      if (written < this.size) diskFailure({ code: 'ENOSPC' });
    };
    try {
      for await (const chunk of chunks) {
        call.signal.throwIfAborted();
        if (this.size < HEAD_BYTES) this.head = Buffer.concat([this.head, chunk.subarray(0, HEAD_BYTES - this.size)]);
        this.tail = Buffer.concat([this.tail, chunk.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES);
        this.size += chunk.length;
        waiting.push(chunk);
        if (this.size - written > PIECE_BYTES) await flush();
      }
      if (!this.file) this.bytes = Buffer.concat(waiting);
      else if (written < this.size) await flush();
    } finally {
      meter.release();
    }
  }

  /** Up to one piece. Empty at the end. A reader that is done with each piece before the next can lend a buffer. */
  async read(position: number, into?: Buffer): Promise<Buffer> {
    if (!this.file) return this.bytes.subarray(position, position + PIECE_BYTES);
    const piece = (into ?? Buffer.allocUnsafe(PIECE_BYTES)).subarray(0, this.size - position);
    const { bytesRead } = await this.file.read(piece, 0, piece.length, position).catch(diskFailure);
    return bytesRead === piece.length ? piece : diskFailure({ code: 'EIO' });
  }
}

/** All the bytes from `position` on, of a spool in this process or in another. */
export async function* piecesOf(spool: Pick<Spool, 'size' | 'read'>, position = 0): AsyncGenerator<Buffer> {
  for (let at = position; at < spool.size; at += PIECE_BYTES) yield await spool.read(at);
}

/** A call, with the spools that it holds. They are let go when it ends, however it ends. */
export class SpoolScope {
  private readonly held = new Map<Spool, Release>();

  private constructor(
    private readonly folder: string,
    readonly call: Call,
  ) {}

  static async run<Result>(folder: string, call: Call, work: (scope: SpoolScope) => Promise<Result>): Promise<Result> {
    const scope = new SpoolScope(folder, call);
    try {
      return await work(scope);
    } finally {
      for (const release of scope.held.values()) release();
    }
  }

  async write(chunks: AsyncIterable<Buffer>): Promise<Spool> {
    const spool = new Spool();
    this.hold(spool);
    await spool.fill(chunks, this.folder, this.call);
    return spool;
  }

  hold(spool: Spool): void {
    if (!this.held.has(spool)) this.held.set(spool, spool.hold());
  }

  release(spool: Spool): void {
    this.held.get(spool)?.();
    this.held.delete(spool);
  }
}
