import { setImmediate as nextTurn } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { Store, type Db } from './store';

type Write = (db: Db) => Promise<void>;

/** Lets writes that arrive together share one transaction, and so one wait for the disk. */
@Injectable()
export class GroupCommit {
  private group: Write[] = [];
  private committed: Promise<void> = Promise.resolve();

  constructor(private readonly store: Store) {}

  /** Resolves once the write is durable. */
  add(write: Write): Promise<void> {
    if (this.group.push(write) === 1) this.committed = this.commitAfter(this.settled());
    return this.committed;
  }

  settled(): Promise<void> {
    return this.committed.catch(() => undefined);
  }

  private async commitAfter(previous: Promise<void>): Promise<void> {
    await previous;
    await nextTurn();
    const writes = this.group;
    this.group = [];
    await this.store.db.transaction().execute(async (db) => {
      for (const write of writes) await write(db);
    });
  }
}
