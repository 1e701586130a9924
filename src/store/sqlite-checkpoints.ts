import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type Libsql from 'libsql';

/** SQLite checkpoints at 4 MB, unless a long reader such as a backup holds it back. */
const LARGE_WAL_BYTES = 16 * 2 ** 20;
const RETRY_MS = 1000;

/**
 * Keeps large checkpoints off the event loop. SQLite copies its write-ahead log into the store within a commit. After a
 * backup of a busy store, that one commit would copy all that was written during the backup.
 */
export class LargeCheckpoints {
  private isRunning = false;
  private isStopped = false;

  constructor(
    private readonly sqlite: Libsql.Database,
    private readonly path: string,
  ) {}

  afterCommit(): void {
    if (this.isRunning || !this.isLarge()) return;
    this.isRunning = true;
    this.sqlite.exec('PRAGMA wal_autocheckpoint = 0');
    void this.shrink();
  }

  stop(): void {
    this.isStopped = true;
  }

  private isLarge(): boolean {
    return (statSync(`${this.path}-wal`, { throwIfNoEntry: false })?.size ?? 0) > LARGE_WAL_BYTES;
  }

  private async shrink(): Promise<void> {
    while (!this.isStopped && this.isLarge()) {
      // On a full disk it fails, as the writes do that report it.
      await this.checkpointOnAnotherThread().catch(() => undefined);
      await sleep(RETRY_MS, undefined, { ref: false });
    }
    if (!this.isStopped) this.sqlite.exec('PRAGMA wal_autocheckpoint = 1000');
    this.isRunning = false;
  }

  private async checkpointOnAnotherThread(): Promise<void> {
    const { default: AsyncLibsql } = await import('libsql/promise');
    const other = new AsyncLibsql(this.path, { timeout: 0 });
    try {
      // The first does the copying and lets writes go on. The second holds them up, but has little left to do.
      await other.exec('PRAGMA wal_checkpoint(PASSIVE); PRAGMA wal_checkpoint(TRUNCATE)');
    } finally {
      other.close();
    }
  }
}
