import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { Keyring } from './keyring';
import { Store } from './store';

const DAY_MS = 86_400_000;

/**
 * Who is running, and who does which work. All times are the store's, so the replicas' clocks need not agree. No write
 * here takes a lane: a sign of life must not wait behind other work.
 */
@Injectable()
export class ReplicasRepository {
  constructor(
    private readonly store: Store,
    private readonly keyring: Keyring,
  ) {}

  async announce(id: string, url: string | undefined, lifeMs: number): Promise<void> {
    const row = { url: url ?? null, key_ids: this.keyring.ids.join(), expires_ms: this.fromNow(lifeMs) };
    await this.store.db
      .insertInto('replicas')
      .values({ id, ...row })
      .onConflict((conflict) => conflict.column('id').doUpdateSet(row))
      .execute();
  }

  async find(id: string): Promise<{ url?: string; isAlive: boolean } | undefined> {
    const row = await this.store.db
      .selectFrom('replicas')
      .select(['url', 'expires_ms', this.store.now.as('now')])
      .where('id', '=', id)
      .executeTakeFirst();
    return row && { url: row.url ?? undefined, isAlive: row.expires_ms > row.now };
  }

  /** Also forgets what replicas that died long ago left. */
  async withdraw(id: string): Promise<void> {
    const { db } = this.store;
    await db.deleteFrom('replicas').where('id', '=', id).execute();
    for (const table of ['replicas', 'leases'] as const)
      await db.deleteFrom(table).where('expires_ms', '<', this.fromNow(-DAY_MS)).execute();
  }

  /** False while another holder has the lease. */
  async take(name: string, holder: string, lifeMs: number): Promise<boolean> {
    const { db, now } = this.store;
    // Most tries fail, and a read costs the server less than a write that changes nothing.
    const held = db.selectFrom('leases').select('name').where('name', '=', name).where('expires_ms', '>', now);
    if (await held.executeTakeFirst()) return false;
    const lease = { holder, expires_ms: this.fromNow(lifeMs) };
    const { numInsertedOrUpdatedRows } = await db
      .insertInto('leases')
      .values({ name, ...lease })
      .onConflict((conflict) => conflict.column('name').doUpdateSet(lease).where('leases.expires_ms', '<=', now))
      .executeTakeFirst();
    return Boolean(numInsertedOrUpdatedRows);
  }

  /** Gives the holders that still have their leases. */
  async renew(holders: readonly string[], lifeMs: number): Promise<string[]> {
    const rows = await this.store.db
      .updateTable('leases')
      .set({ expires_ms: this.fromNow(lifeMs) })
      .where('holder', 'in', holders)
      .returning('holder')
      .execute();
    return rows.map(({ holder }) => holder);
  }

  async release(holder: string): Promise<void> {
    await this.store.db.deleteFrom('leases').where('holder', '=', holder).execute();
  }

  private fromNow(ms: number) {
    return sql<number>`${this.store.now} + ${Math.ceil(ms)}`;
  }
}
