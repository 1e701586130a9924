import { Injectable } from '@nestjs/common';
import { GroupCommit } from './group-commit';
import type { Schema } from './schema';
import { Store, type Db } from './store';

export type OutboxEntry = Schema['outbox'];

/** Adds messages to the transaction that makes what they tell of. */
export async function enqueue(db: Db, entries: readonly OutboxEntry[]): Promise<void> {
  if (entries.length > 0) await db.insertInto('outbox').values(entries).execute();
}

/** Messages that wait to be delivered. Those of one stream go in the order of their positions. */
@Injectable()
export class OutboxRepository {
  constructor(
    private readonly store: Store,
    private readonly commits: GroupCommit,
  ) {}

  /** The first waiting message of every stream. It steps from stream to stream, so a long backlog costs nothing. */
  async *heads(destination: string): AsyncGenerator<OutboxEntry> {
    for (
      let head = await this.first(destination, '>', '');
      head;
      head = await this.first(destination, '>', head.stream)
    ) {
      yield head;
    }
  }

  head(destination: string, stream: string): Promise<OutboxEntry | undefined> {
    return this.first(destination, '=', stream);
  }

  remove({ destination, stream, position }: OutboxEntry): Promise<void> {
    return this.commits.add(async (db) => {
      await db
        .deleteFrom('outbox')
        .where((eb) => eb.and({ destination, stream, position }))
        .execute();
    });
  }

  private first(destination: string, comparison: '=' | '>', stream: string): Promise<OutboxEntry | undefined> {
    return this.store.db
      .selectFrom('outbox')
      .selectAll()
      .where('destination', '=', destination)
      .where('stream', comparison, stream)
      .orderBy('stream')
      .orderBy('position')
      .limit(1)
      .executeTakeFirst();
  }
}
