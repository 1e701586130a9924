import { messageOf } from 'datalake-connector/driver-sdk';
import { Settings } from '../config/settings';
import { StartupError } from '../config/startup-error';
import { type ApiAnswer, describeAnswer, EngineYardClient, isAccepted } from '../integrations/engine-yard/client';
import { advanceInvoice, allInvoices, findInvoice, type Invoice } from '../integrations/engine-yard/invoice';
import { type ApiRequest, sendInvoice } from '../integrations/engine-yard/outgoing';
import { changedService, type Listing, newService } from '../integrations/engine-yard/registration';
import type { Engine } from '../store/engine';
import { formatVersion } from '../store/format';
import { migrations } from '../store/migrations';
import { MAIN_LANE } from '../store/store';
import { openExisting, runOn } from './store-command';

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

async function onStore(work: (engine: Engine) => Promise<string>): Promise<void> {
  const engine = await openExisting(new Settings(process.env));
  await runOn(engine, `Cannot use ${engine.name}`, async () => {
    if ((await formatVersion(engine, engine.db, migrations.length)) < migrations.length)
      throw new StartupError(`${engine.name} is not up to date. Start this version of the service first.`);
    return work(engine);
  });
}

function lineOf({ id, state, cents, accountName, accountId, createdAt, description, reason }: Invoice): string {
  return JSON.stringify({ id, state, cents, accountName, accountId, createdAt, description, reason });
}

export function listInvoices(): Promise<void> {
  return onStore(async ({ db }) => (await allInvoices(db)).map(lineOf).join('\n'));
}

/** For an invoice that the service will not send again by itself. */
export function resend(id: string): Promise<void> {
  return onStore((engine) =>
    engine.write(MAIN_LANE, async (db) => {
      const invoice = await findInvoice(db, id);
      if (!invoice) throw new StartupError(`There is no invoice ${id}.`);
      if (invoice.state !== 'in-doubt' && invoice.state !== 'refused')
        throw new StartupError(
          `The invoice is ${invoice.state}. Only one that is in-doubt or refused can be sent again.`,
        );
      await advanceInvoice(db, invoice, { state: 'waiting' });
      await sendInvoice(db, id);
      return 'The service will send the invoice again.';
    }),
  );
}
