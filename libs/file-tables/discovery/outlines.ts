import { Readable } from 'node:stream';
import { type BlobInfo, DriverError } from 'datalake-connector/driver-sdk';
import { FormatError, loadXlsx, type Workbook } from 'datalake-connector/formats';
import { LRUCache } from 'lru-cache';
import type { TableDefinition } from '../definition';
import { cacheKey, readRange, type Transfer } from '../download';
import type { FileHead, Outline } from '../engine/protocol';
import { blameFile, type FileLoader, isFaultOfFile, readingOf, type Runtime } from '../file-loader';

const HEAD_BYTES = 2 ** 16;
const MAX_REMEMBERED_COLUMNS = 100_000;

/** Learns the columns of files from their first bytes or their footers. Only a small file is read whole. */
export class Outlines {
  private readonly outlines = new LRUCache<string, Outline | DriverError>({
    maxSize: MAX_REMEMBERED_COLUMNS,
    sizeCalculation: (value) => 1 + ('columns' in value ? value.columns.length : 0),
  });
  private readonly sheets = new LRUCache<string, Workbook['sheets']>({ max: 10_000 });

  constructor(
    private readonly runtime: Runtime,
    private readonly transfer: Transfer,
    private readonly loader: FileLoader,
  ) {}

  async of(table: TableDefinition, blob: BlobInfo): Promise<Outline> {
    const { format, reading } = readingOf(table, blob);
    if (format === 'parquet') {
      const held = await this.loader.load(table, blob, true);
      held.release();
      return { columns: held.value.columns, rowCount: held.value.pieces[0]?.rowCount };
    }
    const isWhole = blob.size <= HEAD_BYTES;
    // A sheet's texts lie in another part of the workbook, which can be most of it.
    if (format === 'xlsx' && !isWhole) return { columns: [] };

    const key = cacheKey('', blob, reading.sheet);
    const outline = this.outlines.get(key) ?? (await this.read(blob, { format, reading, isWhole }));
    this.outlines.set(key, outline);
    if (outline instanceof DriverError) throw blameFile(table, blob, outline);
    return outline;
  }

  /** Reads the index at the end of a workbook, and the short parts that name its sheets. */
  async sheetsOf(blob: BlobInfo): Promise<Workbook['sheets']> {
    const key = cacheKey('', blob, 'sheets');
    const known = this.sheets.get(key);
    if (known) return known;

    let window: { start: number; bytes: Buffer } = { start: 0, bytes: Buffer.alloc(0) };
    const { transfer } = this;
    // A zip archive is read in many small steps, so each request fetches ahead.
    async function* range(start: number, end: number): AsyncGenerator<Buffer> {
      for (let at = start; at <= end;) {
        if (at < window.start || at >= window.start + window.bytes.length) {
          const from = Math.max(0, Math.min(at, blob.size - HEAD_BYTES));
          if (at >= blob.size) return;
          window = {
            start: from,
            bytes: await readRange(transfer, blob, { start: from, end: Math.min(from + HEAD_BYTES, blob.size) - 1 }),
          };
        }
        const part = window.bytes.subarray(at - window.start, end + 1 - window.start);
        at += part.length;
        yield part;
      }
    }
    const read = (start: number, end: number): Readable => Readable.from(range(start, end), { objectMode: false });
    const { sheets } = await (
      await loadXlsx()
    ).Workbook.open({ size: blob.size, read }).catch((error: unknown) => {
      throw error instanceof FormatError ? new DriverError('misconfigured', error.message) : error;
    });
    this.sheets.set(key, sheets);
    return sheets;
  }

  /** A file's own fault is a result, so that the file is not fetched again just to fail. */
  private async read(blob: BlobInfo, head: Omit<FileHead, 'bytes'>): Promise<Outline | DriverError> {
    const { transfer } = this;
    const bytes = await readRange(transfer, blob, { start: 0, end: Math.min(blob.size, HEAD_BYTES) - 1 });
    try {
      return await this.runtime.engines.inspect(transfer, (engine) =>
        engine.ask('outline', { ...head, bytes }, transfer),
      );
    } catch (error) {
      if (isFaultOfFile(error)) return error;
      throw error;
    }
  }
}
