import { messageOf } from 'datalake-connector/driver-sdk';
import type { Logger } from '../../core/logger';
import { DeliveryRefused } from '../../core/outbox/courier';
import type { Store } from '../../store/store';
import { describeAnswer, type EngineYardClient, isAccepted, isRefusedForGood, NeverSent } from './client';
import { advanceInvoice, findInvoice, type Invoice, invoiceId, logTrouble } from './invoice';

/** Engine Yard's own ways to say "try again". Any other 5xx may be a gateway's, which has only lost the answer. */
const TRY_AGAIN = [401, 403, 408, 429, 500, 503];
/** How long after saying so it may still be finishing what it had begun. */
const AFTERMATH_MS = 5000;
/** At shutdown, an invoice that is on its way gets this long to be answered. */
const GRACE_MS = 2000;
const OVERDUE_MS = 3_600_000;

function withGrace(signal: AbortSignal): AbortSignal {
  const later = new AbortController();
  const abortSoon = (): void => void setTimeout(() => later.abort(), GRACE_MS).unref();
  if (signal.aborted) later.abort();
  else signal.addEventListener('abort', abortSoon);
  return later.signal;
}

/**
 * The outbox delivers at least once, and Engine Yard bills each invoice that it gets. So one is sent again only when it
 * never left, Engine Yard asked for that, or Engine Yard's list lacks it.
 */
export class InvoiceSender {
  private readonly startedAtMs = Date.now();

  constructor(
    private readonly client: EngineYardClient,
    private readonly store: Store,
    /** How long after an unanswered try Engine Yard may still be working on it. */
    private readonly settleMs: number,
    private readonly logger: Logger,
  ) {}

  /** Resolves when nothing is left to do but by hand. */
  async deliver(id: string, signal: AbortSignal): Promise<void> {
    const invoice = await findInvoice(this.store.db, id);
    if (invoice?.state !== 'waiting' && invoice?.state !== 'sending') return;
    try {
      await (invoice.triedAtMs === undefined
        ? this.begin(invoice, signal)
        : this.resume(invoice, invoice.triedAtMs, signal));
    } catch (error) {
      const reason = messageOf(error);
      const left = await this.store.write(async (db) => {
        const now = await findInvoice(db, id);
        // Another replica may be waiting for the answer to a try of its own.
        return now?.state === 'waiting' ? advanceInvoice(db, now, { state: now.state, reason }) : now;
      });
      if (left && Date.now() - Date.parse(left.createdAt) > OVERDUE_MS) logTrouble(this.logger, { ...left, reason });
      throw error;
    }
  }

  /** Use from before this process began may have been billed, if the store has since been restored from a backup. */
  private async begin(invoice: Invoice, signal: AbortSignal): Promise<void> {
    if (invoice.sinceMs >= this.startedAtMs) return this.send(invoice, signal);
    const list = await this.listOf(invoice, signal).catch((error: unknown) => {
      if (!invoice.isOrdered) throw error;
    });
    if (list?.includes(invoice.id)) return this.end(invoice, 'sent');
    const finalId = invoiceId(invoice.accountId);
    if (!invoice.isOrdered && list?.includes(finalId) && !(await findInvoice(this.store.db, finalId)))
      return this.end(
        invoice,
        'held',
        `Engine Yard has the account's final invoice, ${finalId}, which this store lacks`,
      );
    return this.send(invoice, signal);
  }

  private async resume(invoice: Invoice, triedAtMs: number, signal: AbortSignal): Promise<void> {
    const wasAnswered = invoice.state === 'waiting';
    const waitMs = triedAtMs + (wasAnswered ? AFTERMATH_MS : this.settleMs) - Date.now();
    const list = await this.listOf(invoice, signal);
    if (list?.includes(invoice.id)) return this.end(invoice, 'sent');
    if (wasAnswered && list === undefined) return this.send(invoice, signal);
    if (waitMs > 0) throw new DeliveryRefused('Engine Yard may still be working on the last try.');
    if (list !== undefined) return this.send(invoice, signal);
    return this.end(invoice, 'in-doubt', 'It got no answer, and Engine Yard does not list its invoices');
  }

  /**
   * The account's invoices as text, to look for ids in, since the list's shape is not specified. Undefined when Engine
   * Yard has no such list. Throws while it cannot be had.
   */
  private async listOf({ url }: Invoice, signal: AbortSignal): Promise<string | undefined> {
    const answer = await this.client.send({ method: 'GET', url }, signal);
    const { status, headers, body, isCut } = answer;
    if (isAccepted(answer) && isCut) throw new DeliveryRefused("Engine Yard's list of invoices broke off.");
    if (status >= 400 && status !== 501 && !isRefusedForGood(answer))
      throw new DeliveryRefused(`${describeAnswer(answer)}, when asked for its invoices`, headers['retry-after']);
    return isAccepted(answer) && Array.isArray(body) ? JSON.stringify(body) : undefined;
  }

  private async send(before: Invoice, signal: AbortSignal): Promise<void> {
    const invoice = await this.advance(before, { state: 'sending', triedAtMs: Date.now() });
    const { id, url, cents, description } = invoice;
    const body = { invoice: { total_amount_cents: cents, line_item_description: description, unique_id: id } };
    const answer = await this.client
      .send({ method: 'POST', url, body }, withGrace(signal))
      .catch(async (error: unknown) => {
        const reason = messageOf(error);
        await this.advance(
          invoice,
          error instanceof NeverSent ? { state: 'waiting', triedAtMs: before.triedAtMs } : { state: 'sending', reason },
        );
        throw error;
      });
    if (isAccepted(answer)) return this.end(invoice, 'sent');
    const reason = describeAnswer(answer);
    if (isRefusedForGood(answer)) return this.end(invoice, 'refused', reason);
    await this.advance(invoice, {
      state: TRY_AGAIN.includes(answer.status) ? 'waiting' : 'sending',
      triedAtMs: Date.now(),
      reason,
    });
    throw new DeliveryRefused(reason, answer.headers['retry-after']);
  }

  private async end(invoice: Invoice, state: Invoice['state'], reason?: string): Promise<void> {
    const ended = await this.advance(invoice, { state, reason });
    if (state !== 'sent') logTrouble(this.logger, ended);
  }

  private async advance(invoice: Invoice, changes: Parameters<typeof advanceInvoice>[2]): Promise<Invoice> {
    const next = await this.store.write((db) => advanceInvoice(db, invoice, changes));
    if (!next) throw new Error('Another replica, or the operator, has taken the invoice over.');
    return next;
  }
}
