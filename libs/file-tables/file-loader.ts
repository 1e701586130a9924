import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { type BlobInfo, DriverError } from 'datalake-connector/driver-sdk';
import type { DiskCache, Held, Room } from './cache';
import type { TableDefinition } from './definition';
import { download, type Transfer } from './download';
import type { EnginePool } from './engine/engine-pool';
import type { FileContents, Staging } from './engine/protocol';
import type { FileTableLimits } from './limits';
import { formatOf } from './matching';

/** What all connections' tables share. */
export interface Workshop {
  readonly cache: DiskCache;
  readonly engines: EnginePool;
  readonly limits: FileTableLimits;
}

/** A Parquet file's columns are in its footer, so a large one is described without being fetched. */
const FOOTER_ONLY_FROM_BYTES = 2 ** 20;
const PARQUET_END_BYTES = 8;
const PARQUET_START_BYTES = 4;

/** Turns the text file at `staging.path`, of `size` bytes, into pieces in its room. */
export async function stageInRoom(
  { engines }: Workshop,
  room: Room,
  staging: Staging,
  size: number,
  signal: AbortSignal,
): Promise<FileContents> {
  return engines.prepare(signal, async (engine) => {
    let step = await engine.ask('stage', staging, signal);
    while (!step.contents) {
      await room.resize(size + step.bytes);
      step = await engine.ask('stage', undefined, signal);
    }
    await rm(staging.path);
    await room.resize(step.bytes);
    return step.contents;
  });
}

/** Brings one connection's files into the cache, each version once. */
export class FileLoader {
  constructor(
    private readonly workshop: Workshop,
    private readonly transfer: Transfer,
    private readonly owner: string,
  ) {}

  /** With `isShapeEnough`, the pieces may not hold the rows. */
  async load(table: TableDefinition, blob: BlobInfo, isShapeEnough: boolean): Promise<Held<FileContents>> {
    const { name, pattern, description, format = formatOf(blob.key), ...reading } = table;
    const blame = ({ kind, message }: DriverError): DriverError =>
      new DriverError(kind, `Table ${name}, file ${blob.key}${message.startsWith('line ') ? ',' : ':'} ${message}`);
    if (!format)
      throw blame(
        new DriverError('misconfigured', 'its extension names no format. Set "format", or narrow "pattern".'),
      );

    const isFooterEnough = format === 'parquet' && isShapeEnough && blob.size >= FOOTER_ONLY_FROM_BYTES;
    // A version that can miss a change is no proof that a copy is current.
    const version = blob.isVersionWeak ? crypto.randomUUID() : blob.version;
    const key =
      this.owner +
      JSON.stringify([blob.key, version, blob.size, format === 'parquet' ? isFooterEnough : [format, reading]]);
    const { cache, engines, limits } = this.workshop;
    const { signal } = this.transfer;

    // A file's own fault is kept like its contents, so that it is not fetched again just to fail.
    const held = await cache.hold<FileContents | DriverError>(key, async (room) => {
      const path = join(room.folder, 'file');
      await this.fetch(blob, room, path, isFooterEnough);
      try {
        return format === 'parquet'
          ? await engines.prepare(signal, (engine) => engine.ask('inspectParquet', path, signal))
          : await stageInRoom(
              this.workshop,
              room,
              { path, format, reading, maxBytes: limits.tableBytes },
              blob.size,
              signal,
            );
      } catch (error) {
        if (!(error instanceof DriverError) || !['misconfigured', 'too-large'].includes(error.kind)) throw error;
        await rm(room.folder, { recursive: true, force: true });
        await room.resize(0);
        return error;
      }
    });
    if (blob.isVersionWeak) cache.drop(key);
    if (!(held.value instanceof DriverError)) return held as Held<FileContents>;
    held.release();
    throw blame(held.value);
  }

  private async fetch(blob: BlobInfo, room: Room, path: string, isFooterEnough: boolean): Promise<void> {
    const end = blob.size - 1;
    let bytes = blob.size;
    if (isFooterEnough) {
      await download(this.transfer, blob, path, { start: blob.size - PARQUET_END_BYTES, end });
      const tail = await readFile(path);
      const footerBytes = tail.toString('latin1', 4) === 'PAR1' ? tail.readUInt32LE() : 0;
      bytes = Math.min(blob.size, PARQUET_START_BYTES + footerBytes + PARQUET_END_BYTES);
    }
    await room.resize(bytes);
    await download(this.transfer, blob, path, bytes < blob.size ? { start: blob.size - bytes, end } : undefined);
  }
}
