import { messageOf } from 'datalake-connector/driver-sdk';
import { Settings } from '../config/settings';
import { StartupError } from '../config/startup-error';
import { type ApiAnswer, describeAnswer, EngineYardClient, isAccepted } from '../integrations/engine-yard/client';
import { advanceInvoice, allInvoices, findInvoice, type Invoice } from '../integrations/engine-yard/invoice';
import { type ApiRequest, sendInvoice } from '../integrations/engine-yard/outgoing';
import { changedService, type Listing, newService } from '../integrations/engine-yard/registration';
import type { Database } from '../store/database';
import { formatVersion } from '../store/format';
import { migrations } from '../store/migrations';
import { type Db, MAIN_LANE } from '../store/store';
import { openExisting, runOn } from './store-command';

const ON_ITS_WAY_MS = 10 * 60_000;

function publicUrlOf({ http: { publicUrl } }: Settings): string {
  if (!publicUrl) throw new StartupError('CONNECTOR_PUBLIC_URL: is required, to tell Engine Yard where the service is');
  return publicUrl;
}

async function ask(settings: Settings, request: ApiRequest): Promise<ApiAnswer> {
  const { engineYard } = settings.partners;
  if (!engineYard)
    throw new StartupError('CONNECTOR_ENGINE_YARD_AUTH_ID: is required, with CONNECTOR_ENGINE_YARD_AUTH_KEY');
  const late = AbortSignal.timeout(settings.timeoutsMs.call);
  const answer = await new EngineYardClient(engineYard, settings).send(request, late).catch((error: unknown) => {
    throw new StartupError(late.aborted ? 'Engine Yard did not answer in time.' : messageOf(error));
  });
  if (!isAccepted(answer)) throw new StartupError(describeAnswer(answer));
  return answer;
}

/** Prints the service's URL, and nothing else. */
export async function register(url: string, listing: Listing): Promise<void> {
  const settings = new Settings(process.env);
  const body = newService(listing, publicUrlOf(settings), settings.service);
  const { location = '' } = (await ask(settings, { method: 'POST', url, body })).headers;
  if (!location || !URL.canParse(location, url))
    throw new StartupError(
      "Engine Yard accepted the service, but gave no URL for it. Look it up in the partner's dashboard.",
    );
  process.stdout.write(`${new URL(location, url).href}\n`);
}

export async function update(url: string, listing: Listing): Promise<void> {
  const settings = new Settings(process.env);
  await ask(settings, { method: 'PUT', url, body: changedService(listing, () => publicUrlOf(settings)) });
  process.stdout.write('The service was updated.\n');
}

async function onStore(work: (database: Database) => Promise<string>): Promise<void> {
  const database = await openExisting(new Settings(process.env));
  await runOn(database, `Cannot use ${database.name}`, async () => {
    if ((await formatVersion(database, database.db, migrations.length)) < migrations.length)
      throw new StartupError(`${database.name} is not up to date. Start this version of the service first.`);
    return work(database);
  });
}

function lineOf({ id, state, cents, accountName, accountId, createdAt, description, reason }: Invoice): string {
  return JSON.stringify({ id, state, cents, accountName, accountId, createdAt, description, reason });
}

export function listInvoices(): Promise<void> {
  return onStore(async ({ db }) => (await allInvoices(db)).map(lineOf).join('\n'));
}

/** Has the last word on an invoice, unless it has been sent. */
function decide(id: string, change: (db: Db, invoice: Invoice) => Promise<string>): Promise<void> {
  return onStore((database) =>
    database.write(MAIN_LANE, async (db) => {
      const invoice = await findInvoice(db, id);
      if (!invoice) throw new StartupError(`There is no invoice ${id}.`);
      if (invoice.state === 'sent') throw new StartupError('The invoice is sent already.');
      return change(db, invoice);
    }),
  );
}

export function resend(id: string): Promise<void> {
  return decide(id, async (db, invoice) => {
    if (invoice.state === 'sending' && Date.now() - (invoice.triedAtMs ?? 0) < ON_ITS_WAY_MS)
      throw new StartupError('The invoice may still be on its way. Look again in ten minutes.');
    await advanceInvoice(db, invoice, { state: 'waiting', triedAtMs: undefined, isOrdered: true });
    await sendInvoice(db, id);
    return 'The service will send the invoice again.';
  });
}

export function markSent(id: string): Promise<void> {
  return decide(id, async (db, invoice) => {
    await advanceInvoice(db, invoice, { state: 'sent', reason: 'The operator marked it so' });
    return 'The service will not send the invoice again.';
  });
}
