import type { BigIntStats } from 'node:fs';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { RAW, type Raw } from './raw-names';

/** The names in a folder, in byte order. An array of them is one. */
export interface Names {
  readonly length: number;
  at(index: number): Raw | undefined;
}

/** A folder's own size grows with its entries: this is some thousands of them. */
export const isLarge = ({ size }: BigIntStats): boolean => size >= 128 * 1024;

const READ_AND_PACK = `
  const { parentPort, workerData } = require('node:worker_threads');
  const names = require('node:fs').readdirSync(Buffer.from(workerData, '${RAW}'), '${RAW}').sort();
  const starts = new Uint32Array(names.length + 1);
  names.forEach((name, index) => (starts[index + 1] = starts[index] + name.length));
  const bytes = Buffer.alloc(starts[names.length]);
  names.forEach((name, index) => bytes.write(name, starts[index], '${RAW}'));
  parentPort.postMessage([bytes.buffer, starts.buffer], [bytes.buffer, starts.buffer]);
`;

/** Two buffers in place of a string for each name, which the garbage collector would have to visit. */
export class PackedNames implements Names {
  private constructor(
    private readonly bytes: Buffer,
    private readonly starts: Uint32Array,
  ) {}

  /** In a thread of its own: making a million strings would stop the event loop for most of a second. */
  static async read(path: Raw): Promise<PackedNames> {
    const worker = new Worker(READ_AND_PACK, { eval: true, workerData: path, execArgv: [] });
    const [[bytes, starts]] = (await once(worker, 'message')) as [[ArrayBuffer, ArrayBuffer]];
    return new PackedNames(Buffer.from(bytes), new Uint32Array(starts));
  }

  get length(): number {
    return this.starts.length - 1;
  }

  get byteLength(): number {
    return this.bytes.byteLength + this.starts.byteLength;
  }

  at(index: number): Raw | undefined {
    return index < this.length ? this.bytes.toString(RAW, this.starts[index], this.starts[index + 1]) : undefined;
  }
}
