import { z } from 'datalake-connector/driver-sdk';
import type { Logger } from '../../core/logger';
import { DeliveryRefused } from '../../core/outbox/courier';
import type { Store } from '../../store/store';
import { describeAnswer, type EngineYardClient, isAccepted, isRefusedForGood, NeverSent } from './client';
import { advanceInvoice, findInvoice, type Invoice } from './invoice';

/** A gateway gives these when it has lost the answer, so they do not say that the request failed. */
const NO_ANSWER = [502, 504];
/** At shutdown, an invoice that is on its way gets this long to be answered. */
const GRACE_MS = 2000;

const listSchema = z.array(z.object({ invoice: z.object({ line_item_description: z.string() }) }));

function withGrace(signal: AbortSignal): AbortSignal {
  const later = new AbortController();
  const abortSoon = (): void => void setTimeout(() => later.abort(), GRACE_MS).unref();
  if (signal.aborted) later.abort();
  else signal.addEventListener('abort', abortSoon);
  return later.signal;
}

/**
 * The outbox delivers at least once, and Engine Yard bills each invoice that it gets. So one is sent again only when the
 * last try is known to have failed: it never left, Engine Yard said so, or Engine Yard's list lacks it.
 */
export class InvoiceSender {
  constructor(
    private readonly client: EngineYardClient,
    private readonly store: Store,
    /** How long after a try Engine Yard may still be working on it. */
    private readonly settleMs: number,
    private readonly logger: Logger,
  ) {}

  /** Resolves when nothing is left to do but by hand. */
  async deliver(id: string, signal: AbortSignal): Promise<void> {
    const invoice = await findInvoice(this.store.db, id);
    if (invoice?.state === 'sending') return this.resolveDoubt(invoice, signal);
    if (invoice?.state !== 'waiting') return;
    // A server that answers with an error may yet have kept the invoice.
    const isThere = invoice.triedAtMs !== undefined && (await this.isListed(invoice, signal).catch(() => undefined));
    return isThere ? this.end(invoice, 'sent') : this.send(invoice, signal);
  }

  private async resolveDoubt(invoice: Invoice, signal: AbortSignal): Promise<void> {
    const hasSettled = Date.now() >= (invoice.triedAtMs ?? 0) + this.settleMs;
    const isThere = await this.isListed(invoice, signal);
    if (isThere) return this.end(invoice, 'sent');
    if (!hasSettled) throw new DeliveryRefused('An invoice got no answer, and Engine Yard may still be working on it.');
    if (isThere === false) return this.send(invoice, signal);
    return this.end(invoice, 'in-doubt', 'It got no answer, and Engine Yard does not list its invoices');
  }

  /** Undefined when Engine Yard has no such list. The description holds the invoice's id. */
  private async isListed({ id, url }: Invoice, signal: AbortSignal): Promise<boolean | undefined> {
    const answer = await this.client.send({ method: 'GET', url }, signal);
    if (!isAccepted(answer) && !isRefusedForGood(answer))
      throw new DeliveryRefused(describeAnswer(answer), answer.headers['retry-after']);
    const listed = isAccepted(answer) ? listSchema.safeParse(answer.body).data : undefined;
    return listed?.some(({ invoice }) => invoice.line_item_description.includes(id));
  }

  private async send(waiting: Invoice, signal: AbortSignal): Promise<void> {
    const invoice = await this.advance(waiting, { state: 'sending', triedAtMs: Date.now() });
    const { id, url, cents, description } = invoice;
    const body = { invoice: { total_amount_cents: cents, line_item_description: description, unique_id: id } };
    const answer = await this.client
      .send({ method: 'POST', url, body }, withGrace(signal))
      .catch(async (error: unknown) => {
        if (error instanceof NeverSent)
          await this.advance(invoice, { state: 'waiting', triedAtMs: waiting.triedAtMs, reason: error.message });
        throw error;
      });
    if (isAccepted(answer)) return this.end(invoice, 'sent');
    const reason = describeAnswer(answer);
    if (isRefusedForGood(answer)) return this.end(invoice, 'refused', reason);
    // A redirect may follow a success.
    if (answer.status >= 400 && !NO_ANSWER.includes(answer.status))
      await this.advance(invoice, { state: 'waiting', reason });
    throw new DeliveryRefused(reason, answer.headers['retry-after']);
  }

  private async end(invoice: Invoice, state: Invoice['state'], reason?: string): Promise<void> {
    await this.advance(invoice, { state, reason });
    if (state === 'sent') return;
    const { id: invoiceId, accountId } = invoice;
    this.logger.error(
      { invoiceId, accountId, state, reason },
      'An invoice needs attention: run `engine-yard invoices`',
    );
  }

  private async advance(invoice: Invoice, changes: Parameters<typeof advanceInvoice>[2]): Promise<Invoice> {
    const next = await this.store.write((db) => advanceInvoice(db, invoice, changes));
    if (!next) throw new Error('Another replica has taken the invoice over.');
    return next;
  }
}
