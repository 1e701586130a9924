import { messageOf, z } from 'datalake-connector/driver-sdk';
import type { Logger } from '../../core/logger';
import { DeliveryRefused } from '../../core/outbox/courier';
import type { Store } from '../../store/store';
import { describeAnswer, type EngineYardClient, isAccepted, isRefusedForGood, NeverSent } from './client';
import { advanceInvoice, findInvoice, type Invoice, logTrouble } from './invoice';

/** Engine Yard's own ways to say "try again". Any other 5xx may be a gateway's, which has only lost the answer. */
const TRY_AGAIN = [401, 403, 408, 429, 500, 503];
/** How long after saying so it may still be finishing what it had begun. */
const AFTERMATH_MS = 5000;
/** At shutdown, an invoice that is on its way gets this long to be answered. */
const GRACE_MS = 2000;
const OVERDUE_MS = 3_600_000;

const listSchema = z.array(z.object({ invoice: z.object({ line_item_description: z.string() }) }));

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

  /** One that was due before this process began may have been sent, if the store has since been restored from a backup. */
  private async begin(invoice: Invoice, signal: AbortSignal): Promise<void> {
    const isThere = invoice.dueAtMs < this.startedAtMs && (await this.isListed(invoice, signal).catch(() => false));
    return isThere ? this.end(invoice, 'sent') : this.send(invoice, signal);
  }

  private async resume(invoice: Invoice, triedAtMs: number, signal: AbortSignal): Promise<void> {
    const wasAnswered = invoice.state === 'waiting';
    const waitMs = triedAtMs + (wasAnswered ? AFTERMATH_MS : this.settleMs) - Date.now();
    const isThere = await this.isListed(invoice, signal);
    if (isThere) return this.end(invoice, 'sent');
    if (wasAnswered && isThere === undefined) return this.send(invoice, signal);
    if (waitMs > 0) throw new DeliveryRefused('Engine Yard may still be working on the last try.');
    if (isThere === false) return this.send(invoice, signal);
    return this.end(invoice, 'in-doubt', 'It got no answer, and Engine Yard does not list its invoices');
  }

  /** Undefined when Engine Yard has no such list, and throws while it is down. The description holds the invoice's id. */
  private async isListed({ id, url }: Invoice, signal: AbortSignal): Promise<boolean | undefined> {
    const answer = await this.client.send({ method: 'GET', url }, signal);
    const { status, headers, body } = answer;
    if (status === 408 || status === 429 || (status >= 500 && status !== 501))
      throw new DeliveryRefused(`${describeAnswer(answer)}, when asked for its invoices`, headers['retry-after']);
    const listed = isAccepted(answer) ? listSchema.safeParse(body).data : undefined;
    return listed?.some(({ invoice }) => invoice.line_item_description.includes(id));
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
