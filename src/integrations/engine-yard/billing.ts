import { Inject, Injectable } from '@nestjs/common';
import type { EngineYardSetting } from '../../config/partners';
import { Settings } from '../../config/settings';
import { Background } from '../../core/background';
import { ERRORS } from '../../core/errors';
import { CallLog } from '../../core/registry/call-log';
import { LOGGER, type Logger } from '../../core/logger';
import type { Purpose } from '../../core/registry/purposes';
import { GroupCommit } from '../../store/group-commit';
import { type Db, Store } from '../../store/store';
import { type Account, isOf } from '../accounts/account';
import { AccountsRepository } from '../accounts/accounts.repository';
import { addInvoice, centsOf, describeUsage, type Invoice, logTrouble, nextInvoiceId } from './invoice';
import { sendInvoice } from './outgoing';
import type { AddOn } from './add-on';
import { ENGINE_YARD_SETTING, EngineYardPartner } from './partner';

const LOOK_EVERY_MS = 60_000;
const METERED: readonly string[] = ['read-table', 'search', 'sign-blobs'] satisfies Purpose[];

const thisMonth = (): string => new Date().toISOString().slice(0, 7);

/** Counts an account's own reads, and invoices them. Use leaves its table in the write that invoices it, so it is billed once. */
@Injectable()
export class Billing {
  private readonly price?: string;

  constructor(
    private readonly partner: EngineYardPartner,
    private readonly repository: AccountsRepository,
    private readonly store: Store,
    private readonly settings: Settings,
    @Inject(ENGINE_YARD_SETTING) { centsPerRead: price }: EngineYardSetting,
    callLog: CallLog,
    commits: GroupCommit,
    background: Background,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.price = price;
    background.every(LOOK_EVERY_MS, 'Invoicing past months', () => this.invoicePastMonths());
    if (price === undefined) return;
    const meter = commits.batching<string>((db, accountIds) => this.count(db, accountIds, price));
    callLog.onRecorded(async (_connection, { caller: { account, subject } }, { purpose, status }) => {
      const isOurs = account && isOf(partner, subject);
      // A call whose caller left is recorded only if the backend had answered, as for a stream that is given up.
      if (isOurs && (status === 200 || status === ERRORS['caller-left'][0]) && METERED.includes(purpose))
        await meter(account.accountId).catch((error: unknown) =>
          logger.error({ err: error, accountId: account.accountId }, 'A read was served, but not metered'),
        );
    });
  }

  private async count(db: Db, accountIds: readonly string[], price: string): Promise<void> {
    for (const id of new Set(accountIds)) {
      // A read that ends after the last invoice is free.
      if (!(await this.repository.find(this.partner, id, db))) continue;
      const reads = accountIds.filter((one) => one === id).length;
      await db
        .insertInto('account_usage')
        .values({ account_id: id, month: thisMonth(), price, reads })
        .onConflict((conflict) =>
          conflict
            .columns(['account_id', 'month', 'price'])
            .doUpdateSet((eb) => ({ reads: eb('account_usage.reads', '+', reads) })),
        )
        .execute();
    }
  }

  private async invoicePastMonths(): Promise<void> {
    const past = this.store.db.selectFrom('account_usage').where('month', '<', thisMonth());
    for (const { account_id: id, month } of await past
      .select(['account_id', 'month'])
      .distinct()
      .orderBy('month')
      .execute()) {
      await this.store.write(async (db) => {
        const account = await this.repository.find(this.partner, id, db);
        if (account) await this.invoice(db, account, month);
      });
    }
  }

  /** Within a write. Without `month`, it is the final invoice. Engine Yard takes none of less than a cent. */
  async invoice(db: Db, account: Account<AddOn>, month?: string): Promise<void> {
    const { id: accountId, name, openedAt, details } = account;
    const taken = await db
      .deleteFrom('account_usage')
      .where((eb) => eb.and({ account_id: accountId, ...(month && { month }) }))
      .returning(['month', 'price', 'reads'])
      .execute();
    const usage = taken.toSorted(
      (one, other) => one.month.localeCompare(other.month) || Number(one.price) - Number(other.price),
    );
    const cents = centsOf(usage);
    if (cents === 0) return;
    const id = await nextInvoiceId(db, accountId, month);
    const invoice: Invoice = {
      id,
      accountId,
      accountName: name,
      createdAt: new Date().toISOString(),
      sinceMs: Math.max(Date.parse(openedAt), Math.min(...usage.map((one) => Date.parse(one.month)))),
      url: details.invoicesUrl,
      cents,
      description: `${month ? 'Invoice' : 'Final invoice'} ${id} for ${this.settings.service.name}. ${describeUsage(usage)}.`,
      ...(this.price === undefined
        ? { state: 'held', reason: 'The use was metered, but no price is set now' }
        : { state: 'waiting' }),
    };
    await addInvoice(db, invoice);
    if (invoice.state === 'held') logTrouble(this.logger, invoice);
    else await sendInvoice(db, id);
  }
}
