import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { type BlobInfo, type BlobReadRequest, DriverError } from 'datalake-connector/driver-sdk';
import type { Files } from './matching';

export interface Transfer {
  readonly files: Files;
  readonly signal: AbortSignal;
  /** The longest wait for the next bytes. A whole transfer has no limit, since it outlives its call. */
  readonly stallMs: number;
}

/** A retry lists the files again. */
const changed = (key: string): DriverError =>
  new DriverError('backend-error', `${key} changed while it was read. Try again.`, { retryable: true });

/** Writes exactly the listed version of a blob, or a range of it, to a file. */
export async function download(
  { files, signal: closing, stallMs }: Transfer,
  { key, size, version }: BlobInfo,
  path: string,
  range?: BlobReadRequest['range'],
): Promise<void> {
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const stall = setTimeout(abort, stallMs);
  const { signal } = controller;
  closing.addEventListener('abort', abort);
  let left = range ? range.end - range.start + 1 : size;
  async function* counted(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      if ((left -= chunk.length) < 0) throw changed(key);
      stall.refresh();
      yield chunk;
    }
    if (left > 0) throw changed(key);
  }
  try {
    closing.throwIfAborted();
    const stream = await files.read(key, { version, range }, { signal });
    await pipeline(stream, counted, createWriteStream(path, { mode: 0o600 }), { signal });
  } catch (error) {
    if (signal.aborted) throw new DriverError('timeout', `The backend stopped sending ${key}.`);
    throw error instanceof DriverError && error.kind === 'not-found' ? changed(key) : error;
  } finally {
    clearTimeout(stall);
    closing.removeEventListener('abort', abort);
  }
}
