import type { Response } from 'express';
import { type Exchange, exchangeOf } from './exchange';

/** Large enough to cost nothing, and small enough that a slow reader is seen to make progress. */
const SLICE_BYTES = 1024 * 1024;

/** For every answer: bytes that the reader has yet to take count against the budget, and an idle reader is cut off. */
export function watchReader(exchange: Exchange, idleMs: number): void {
  const { response, memory } = exchange;
  response.setTimeout(idleMs, () => {
    if (response.writableLength > 0) response.destroy();
  });
  response.once('prefinish', () => {
    if (response.writableLength === 0) return;
    const { task } = exchange;
    task.setIdle(true);
    task.hold(memory.charge(task, response.writableLength));
  });
}

/** Resolves when the reader has taken the bytes, or has left. */
export async function writePaced(response: Response, bytes: Buffer): Promise<void> {
  const { task } = exchangeOf(response);
  for (let at = 0; (at === 0 || at < bytes.length) && !response.closed; at += SLICE_BYTES) {
    task.setIdle(true);
    await new Promise<void>((resolve) => {
      const done = (): void => {
        response.off('close', done);
        resolve();
      };
      // A write to a broken link calls back too, just before 'close'.
      response.once('close', done).write(bytes.subarray(at, at + SLICE_BYTES), () => {
        if (!response.socket?.destroyed) done();
      });
    });
    task.setIdle(false);
  }
}

/** Sends JSON that is already text or bytes, without joining the parts. */
export async function sendJsonParts(response: Response, parts: readonly (string | Buffer)[]): Promise<void> {
  response.setHeader('Content-Type', 'application/json; charset=utf-8');
  response.setHeader(
    'Content-Length',
    parts.reduce((bytes, part) => bytes + Buffer.byteLength(part), 0),
  );
  for (const part of parts.slice(0, -1)) {
    if (typeof part !== 'string' && part.length > SLICE_BYTES) await writePaced(response, part);
    else response.write(part);
  }
  response.end(parts.at(-1));
}
