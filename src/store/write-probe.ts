import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Db } from './database';
import { setMeta } from './format';

/** More than a usual commit: the last free pages of a full disk must not pass for a recovery. */
const PROBE_BYTES = 256 * 1024;
const PROBE_EVERY_MS = 1000;
const ANSWER_WITHIN_MS = 500;

/** Leaves nothing behind. The text is random, since PostgreSQL would compress any other. */
async function writeAndDelete(db: Db): Promise<void> {
  await setMeta(db, 'write_probe', randomBytes(PROBE_BYTES / 2).toString('hex'));
  await db.deleteFrom('store_meta').where('name', '=', 'write_probe').execute();
}

/**
 * Knows whether the store takes writes. After one has failed it tries writes of its own, since a service that is not
 * ready gets no requests that could show its recovery. While all is well it writes nothing.
 */
export class WriteProbe {
  private hasFailed = false;
  private probe?: Promise<void>;
  private nextAt = 0;

  constructor(private readonly write: (work: (db: Db) => Promise<void>) => Promise<void>) {}

  noteFailure(): void {
    this.hasFailed = true;
  }

  async isWritable(): Promise<boolean> {
    if (!this.hasFailed) return true;
    if (performance.now() >= this.nextAt) this.probe ??= this.tryWrite();
    await Promise.race([this.probe, sleep(ANSWER_WITHIN_MS, undefined, { ref: false })]);
    return !(this.hasFailed as boolean);
  }

  private async tryWrite(): Promise<void> {
    this.hasFailed = await this.write(writeAndDelete).then(
      () => false,
      () => true,
    );
    this.nextAt = performance.now() + (this.hasFailed ? PROBE_EVERY_MS : 0);
    this.probe = undefined;
  }
}
