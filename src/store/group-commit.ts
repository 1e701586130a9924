import { setImmediate as nextTurn } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { Store, type Db } from './store';

type Write = (db: Db) => Promise<void>;

/** Keeps a statement within both databases' limits on parameters and on nesting. */
const MAX_BATCH = 200;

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

  /** Like `add`, for items that one statement can write together: on a shared store, each costs a round trip. */
  batching<Item>(write: (db: Db, items: readonly Item[]) => Promise<void>): (item: Item) => Promise<void> {
    let open: { group: Write[]; items: Item[] } | undefined;
    return (item) => {
      if (open?.group === this.group && open.items.length < MAX_BATCH) {
        open.items.push(item);
        return this.committed;
      }
      const items = [item];
      open = { group: this.group, items };
      return this.add((db) => write(db, items));
    };
  }

  settled(): Promise<void> {
    return this.committed.catch(() => undefined);
  }

  private async commitAfter(previous: Promise<void>): Promise<void> {
    await previous;
    await nextTurn();
    const writes = this.group;
    this.group = [];
    await this.store.write(async (db) => {
      for (const write of writes) await write(db);
    });
  }
}
