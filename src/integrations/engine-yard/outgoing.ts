// What goes to Engine Yard, as parts of the writes that cause it. Streams are apart, so none holds up another.
import { discardStream, enqueueLast, keepNewest } from '../../store/outbox.repository';
import type { Db } from '../../store/store';
import type { Account } from '../accounts/account';
import type { AddOn, Provision } from './add-on';
import type { Message } from './shapes';

export const DESTINATION = 'engine-yard';

const MAX_WAITING_NEWS = 1000;

export interface ApiRequest {
  readonly method: 'GET' | 'POST' | 'PUT';
  readonly url: string;
  readonly body?: object;
}

export type Outgoing = ApiRequest | { readonly invoiceId: string };

const send = (db: Db, stream: string, outgoing: Outgoing): Promise<void> =>
  enqueueLast(db, { destination: DESTINATION, stream, message: JSON.stringify(outgoing) });

const post = (url: string, message: Message): ApiRequest => ({ method: 'POST', url, body: { message } });

export function sayConfigured(db: Db, { id, key: url }: Account<AddOn>): Promise<void> {
  return send(db, `${id}/account`, {
    method: 'PUT',
    url,
    body: { service_account: { configuration_required: false } },
  });
}

/** To the account alone, since Engine Yard mails an alert to every user each time. */
export async function tell(db: Db, { id, details }: Account<AddOn>, message: Message): Promise<void> {
  await send(db, `${id}/news`, post(details.messagesUrl, message));
  await keepNewest(db, DESTINATION, `${id}/news`, MAX_WAITING_NEWS);
}

/** To the account and to each provisioned service. A status replaces the one before, so one that still waits is dropped. */
export async function setStatus(db: Db, { id, details }: Account<AddOn>, message: Message): Promise<void> {
  for (const target of [{ id, messagesUrl: details.messagesUrl }, ...details.provisions]) {
    await discardStream(db, DESTINATION, `${target.id}/status`);
    await send(db, `${target.id}/status`, post(target.messagesUrl, message));
  }
}

export const sendInvoice = (db: Db, invoiceId: string): Promise<void> =>
  send(db, `${invoiceId}/invoice`, { invoiceId });

/** For an account or a provisioned service that has ended. Invoices still go. */
export async function discardMessages(db: Db, { id }: Pick<Account | Provision, 'id'>): Promise<void> {
  for (const kind of ['account', 'news', 'status']) await discardStream(db, DESTINATION, `${id}/${kind}`);
}
