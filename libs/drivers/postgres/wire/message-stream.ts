import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { classifyNetworkError, DriverError } from 'datalake-connector/driver-sdk';
import { linkBroke, notPostgres } from '../errors';

/** Takes DataRow messages in place of pg, which would make a string of every value. */
export interface RowSink {
  /** `start` is where the first field's length is. False means no room: the row comes again after `proceed`. */
  accept(buffer: Buffer, start: number, end: number): boolean;
}

const MEBIBYTE = 1024 * 1024;
const MAX_ROW_BYTES = 64 * MEBIBYTE;
const MAX_OTHER_BYTES = MEBIBYTE;
const HEADER_BYTES = 5;
const FIELD_COUNT_BYTES = 2;
const DATA_ROW = 'D'.charCodeAt(0);
/** Authentication, an error, or a protocol version. */
const FIRST_MESSAGES = Buffer.from('REv');
const DISCARD: RowSink = { accept: () => true };

/**
 * What pg takes for its socket. It hands over whole messages, one at a time, so that an oversized one is refused by its
 * header, rows can be diverted, and nothing that pg throws while parsing can end the process.
 */
export class MessageStream extends Duplex {
  sink: RowSink | undefined;
  private current: Buffer = Buffer.alloc(0);
  private offset = 0;
  private readonly waiting: Buffer[] = [];
  private waitingBytes = 0;
  private isHeld = false;
  private isDiscarding = false;
  private hasSpoken = false;

  constructor(readonly socket: Socket) {
    super();
    this.on('error', () => undefined);
    socket.on('error', (error) => this.destroy(classifyNetworkError(error) ?? linkBroke()));
    socket.on('close', () => this.destroy(linkBroke()));
  }

  /** pg calls this and `connect` on a socket that it believes to be new. */
  setNoDelay(): void {
    this.socket.setNoDelay();
  }

  connect(): void {
    this.socket.on('data', (chunk: Buffer) => {
      this.waiting.push(chunk);
      this.waitingBytes += chunk.length;
      if (!this.isHeld) this.deliver();
    });
    this.socket.resume();
    process.nextTick(() => this.emit('connect'));
  }

  /** Goes on after the sink had no room. Until then the socket is not read, so the server waits too. */
  proceed(): void {
    if (!this.isHeld) return;
    this.isHeld = false;
    this.socket.resume();
    this.deliver();
  }

  /** Reads past every row from now on. */
  discardRows(): void {
    this.isDiscarding = true;
    this.proceed();
  }

  override _read(): void {
    // Messages are emitted as they arrive, so that pg has seen each before the next is routed.
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    this.socket.write(chunk);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.socket.destroy();
    done(error);
  }

  private deliver(): void {
    try {
      while (!this.destroyed && this.gather(HEADER_BYTES)) {
        const type = this.current.readUInt8(this.offset);
        const size = 1 + this.current.readUInt32BE(this.offset + 1);
        this.admit(type, size);
        if (!this.gather(size)) return;

        const { current, offset } = this;
        const sink = this.isDiscarding ? DISCARD : this.sink;
        if (type !== DATA_ROW || !sink) {
          this.emit('data', current.subarray(offset, offset + size));
        } else if (!sink.accept(current, offset + HEADER_BYTES + FIELD_COUNT_BYTES, offset + size)) {
          this.isHeld = true;
          this.socket.pause();
          return;
        }
        this.offset += size;
      }
    } catch (error) {
      this.destroy(error as Error);
    }
  }

  private admit(type: number, size: number): void {
    if (size < HEADER_BYTES) throw notPostgres();
    if (!this.hasSpoken && (!FIRST_MESSAGES.includes(type) || size > MAX_OTHER_BYTES)) throw notPostgres();
    this.hasSpoken = true;

    const limit = type === DATA_ROW ? MAX_ROW_BYTES : MAX_OTHER_BYTES;
    if (size <= limit) return;
    const sizes = `${Math.ceil(size / MEBIBYTE)} MiB, and the limit is ${limit / MEBIBYTE} MiB`;
    throw new DriverError(
      'too-large',
      type === DATA_ROW
        ? `A row takes ${sizes}. Leave out its largest column, or select a part of it.`
        : `PostgreSQL answered with a message of ${sizes}. It is probably an error that quotes a very large value.`,
    );
  }

  /** Makes the next `size` bytes contiguous in `current`, if they have arrived. Only they are ever copied. */
  private gather(size: number): boolean {
    const atHand = this.current.length - this.offset;
    if (atHand >= size) return true;
    if (atHand + this.waitingBytes < size) return false;

    const parts = atHand > 0 ? [this.current.subarray(this.offset)] : [];
    let missing = size - atHand;
    while (missing > 0) {
      const chunk = this.waiting.shift() as Buffer;
      const taken = parts.length === 0 ? chunk : chunk.subarray(0, missing);
      if (taken.length < chunk.length) this.waiting.unshift(chunk.subarray(taken.length));
      parts.push(taken);
      missing -= taken.length;
      this.waitingBytes -= taken.length;
    }
    this.current = parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts);
    this.offset = 0;
    return true;
  }
}
