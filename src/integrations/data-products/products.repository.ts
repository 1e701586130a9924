import { Injectable } from '@nestjs/common';
import type { Actor } from '../../core/auth/caller';
import { Grants } from '../../core/grants/grants';
import { type Db, Store } from '../../store/store';
import { grantsOf, type LogEntry, type Product } from './product';

export const ORIGIN = 'data-products';
const VERIFY_EVERY_MS = 86_400_000;

/** A product as it is to be, or null to delete it, and what its log says of the change. */
export interface Revision {
  readonly product: Product | null;
  readonly entries?: readonly Omit<LogEntry, 'author' | 'time'>[];
}

const parsed = ({ record }: { record: string }): Product => JSON.parse(record) as Product;

function nextVerification({ access, verifiedAt }: Product): string {
  const daily = new Date(Date.parse(verifiedAt) + VERIFY_EVERY_MS).toISOString();
  return access.reduce((first, { expiresAt = first }) => (expiresAt < first ? expiresAt : first), daily);
}

@Injectable()
export class ProductsRepository {
  constructor(
    private readonly store: Store,
    private readonly grants: Grants,
  ) {}

  async all(): Promise<Product[]> {
    return (
      await this.store.db.selectFrom('data_products').select('record').orderBy('created_at').orderBy('id').execute()
    ).map(parsed);
  }

  async find(id: string, db: Db = this.store.db): Promise<Product | undefined> {
    const row = await db.selectFrom('data_products').select('record').where('id', '=', id).executeTakeFirst();
    return row && parsed(row);
  }

  /** Those with access that has just expired, or that were not verified for a day. */
  async dueIds(now: string): Promise<string[]> {
    const rows = await this.store.db
      .selectFrom('data_products')
      .select('id')
      .where('verify_at', '<=', now)
      .limit(100)
      .execute();
    return rows.map(({ id }) => id);
  }

  isDue(product: Product, now: string): boolean {
    return nextVerification(product) <= now;
  }

  /** Newest first. */
  async log(id: string): Promise<LogEntry[]> {
    const rows = await this.store.db
      .selectFrom('data_product_log')
      .select('record')
      .where('product_id', '=', id)
      .orderBy('position', 'desc')
      .execute();
    return rows.map(({ record }) => JSON.parse(record) as LogEntry);
  }

  /** The product, its log, its grants and their audit events change together, from the state that `revise` saw. */
  change(
    actor: Actor,
    id: string,
    revise: (present: Product | undefined, now: string) => Revision | undefined,
  ): Promise<void> {
    return this.store.write(async (db) => {
      const time = new Date().toISOString();
      const revision = revise(await this.find(id, db), time);
      if (!revision) return;
      const { product, entries = [] } = revision;
      await this.grants.replace(db, actor, { name: ORIGIN, id }, product ? grantsOf(product) : []);
      if (!product) {
        await db.deleteFrom('data_products').where('id', '=', id).execute();
        return;
      }
      const columns = { verify_at: nextVerification(product), record: JSON.stringify(product) };
      await db
        .insertInto('data_products')
        .values({ id, created_at: product.createdAt, ...columns })
        .onConflict((conflict) => conflict.column('id').doUpdateSet(columns))
        .execute();
      await this.append(
        db,
        id,
        entries.map((entry) => ({ ...entry, author: actor.caller.subject, time })),
      );
    });
  }

  private async append(db: Db, id: string, entries: readonly LogEntry[]): Promise<void> {
    const last = await db
      .selectFrom('data_product_log')
      .select('position')
      .where('product_id', '=', id)
      .orderBy('position', 'desc')
      .limit(1)
      .executeTakeFirst();
    for (const [index, entry] of entries.entries()) {
      const position = (last?.position ?? 0) + index + 1;
      await db
        .insertInto('data_product_log')
        .values({ product_id: id, position, record: JSON.stringify(entry) })
        .execute();
    }
  }
}
