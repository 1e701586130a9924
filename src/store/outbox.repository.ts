import { Injectable } from '@nestjs/common';
import { GroupCommit } from './group-commit';
import type { Schema } from './schema';
import { Store, type Db } from './store';

export type OutboxEntry = Schema['outbox'];

const inStream = (db: Db, destination: string, stream: string) =>
  db.selectFrom('outbox').where((eb) => eb.and({ destination, stream }));

const deleteFromStream = (db: Db, destination: string, stream: string) =>
  db.deleteFrom('outbox').where((eb) => eb.and({ destination, stream }));

/** Adds messages to the transaction that makes what they tell of. */
export async function enqueue(db: Db, entries: readonly OutboxEntry[]): Promise<void> {
  if (entries.length > 0) await db.insertInto('outbox').values(entries).execute();
}

/** Like `enqueue`, within a write of the main lane, for one message that goes after all that wait in its stream. */
export async function enqueueLast(
  db: Db,
  { destination, stream, message }: Omit<OutboxEntry, 'position'>,
): Promise<void> {
  const { last } = await inStream(db, destination, stream)
    .select((eb) => eb.fn.max<number | null>('position').as('last'))
    .executeTakeFirstOrThrow();
  // By the clock too: a courier that is late in removing a delivered message must not hit a new one in its place.
  await enqueue(db, [{ destination, stream, message, position: Math.max((last ?? 0) + 1, Date.now()) }]);
}

/** Within a write, drops all but the newest messages of a stream. */
export async function keepNewest(db: Db, destination: string, stream: string, count: number): Promise<void> {
  const newest = inStream(db, destination, stream).select('position').orderBy('position', 'desc');
  await deleteFromStream(db, destination, stream).where('position', '<=', newest.limit(1).offset(count)).execute();
}

/** Within a write, drops what waits for a receiver that is gone. */
export async function discardStream(db: Db, destination: string, stream: string): Promise<void> {
  await deleteFromStream(db, destination, stream).execute();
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

  /** How many messages wait in a stream whose positions have no gaps. */
  async backlog(destination: string, stream: string): Promise<number> {
    const positions = inStream(this.store.db, destination, stream).select('position');
    const first = await positions.orderBy('position').limit(1).executeTakeFirst();
    const last = first && (await positions.orderBy('position', 'desc').limit(1).executeTakeFirst());
    return first && last ? last.position - first.position + 1 : 0;
  }

  remove({ destination, stream, position }: OutboxEntry): Promise<void> {
    return this.commits.add(async (db) => {
      await deleteFromStream(db, destination, stream).where('position', '=', position).execute();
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
