import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Api, eventually } from '../support/api';
import { sendJson } from '../support/loopback-http';
import { ENGINE_YARD, md5, startEngineYard } from '../support/partners/engine-yard';
import { serviceStarter } from '../support/replicas';
import { removeScratchFolders, scratchFolder } from '../support/scratch-folders';
import { runCommand } from '../support/service-process';
import { alterStore } from '../support/store-file';
import { storePlaces } from '../support/stores';

const folder = scratchFolder(['a.vcf']);
const ON = {
  ...ENGINE_YARD,
  CONNECTOR_PARTNER_FILESYSTEM_ROOTS: folder,
  CONNECTOR_ENGINE_YARD_CENTS_PER_READ: '10',
  // An unanswered invoice is left alone for four of these.
  CONNECTOR_CALL_TIMEOUT_SECONDS: '1.5',
};

const start = serviceStarter(afterAll);
const places = storePlaces();
let yard;
let shared: Api;
beforeAll(async () => {
  [yard, shared] = await Promise.all([startEngineYard(), start(ON)]);
});
beforeEach(() => Object.assign(yard.options, { listsInvoices: true, hashOfNothing: '' }));
afterAll(async () => {
  await yard.stop();
  removeScratchFolders();
});

/** A configured account that has made some reads. */
async function customer(api: Api, reads = 3) {
  const account = await yard.enable(api);
  const path = await (await account.signOn()).connect('filesystem', { path: folder });
  const { app } = await account.provision();
  const sign = (client, id = 'a.vcf') => client.post(`${path}/blobs/access/https`, { id });
  const read = (count) => Promise.all(Array.from({ length: count }, () => sign(app)));
  await read(reads);
  return { ...account, connection: path, app, sign, read };
}

const command = ({ service }: Api, ...args) => runCommand(['engine-yard', ...args], service.variables);

async function ledger(api: Api, { id }) {
  const lines = (await command(api, 'invoices')).stdout.split('\n').filter(Boolean);
  return lines.map((line) => JSON.parse(line)).filter(({ accountId }) => accountId === id);
}

/** Waits until the account's last invoice has reached a state in which the service leaves it. */
const reached = (api, account, state) =>
  eventually(async () => (await ledger(api, account)).slice(-1).find((one) => one.state === state));

const amounts = (account) => account.invoices().map(({ total_amount_cents }) => total_amount_cents);
const answer = (status) => (response) => sendJson(response, status, { error_messages: ['Not now'] });
const keptButThen = (end) => (response, accept) => {
  accept();
  end(response);
};
const hangUp = (response) => response.destroy();
const breakOff = (response) => response.writeHead(200, { 'content-length': 99 }).write('[{', () => hangUp(response));
/** Resolves when the last invoice that was put off has been kept. */
let keptLate;
const keptAfter = (end) => (response, accept) => {
  end(response);
  keptLate = sleep(2000).then(accept);
};

it("counts the account's own reads that succeed, and nothing else", async () => {
  const account = await customer(shared, 20);
  await account.sign(await account.signOn());
  expect((await account.sign(account.app, 'missing')).status).toBe(404);
  expect((await account.sign(shared)).status).toBe(200);
  for (const view of ['', '/blobs', '/health']) await account.app.get(account.connection + view);
  await account.cancel();
  await reached(shared, account, 'sent');
  expect(amounts(account)).toEqual([210]);
});

it('invoices a month once it is over, each read at the price that it had, and the rest on cancellation', async () => {
  const api = await start({ ...ON, CONNECTOR_ENGINE_YARD_CENTS_PER_READ: '' });
  const account = await customer(api, 5);
  await api.service.restart({ CONNECTOR_ENGINE_YARD_CENTS_PER_READ: '10' });
  await account.read(3);
  await api.service.restart({ CONNECTOR_ENGINE_YARD_CENTS_PER_READ: '0.75' }, 'SIGKILL');
  await account.read(2);
  expect(await ledger(api, account)).toEqual([]);

  alterStore(api.service, `UPDATE account_usage SET month = '2020-01'`);
  await account.read(4);
  await api.service.restart();
  const { id } = await reached(api, account, 'sent');
  expect(account.invoices()).toEqual([
    {
      total_amount_cents: 31,
      line_item_description: `Invoice ${id} for Datalake Connector. 2020-01: 2 reads at 0.75 cents; 2020-01: 3 reads at 10 cents.`,
      unique_id: id,
    },
  ]);
  await api.service.restart({}, 'SIGKILL');
  await Promise.all([account.cancel(), account.cancel()]);
  await reached(api, account, 'sent');
  expect(amounts(account)).toEqual([31, 3]);
});

it('makes no invoice without a price, without use, or of less than a cent', async () => {
  const api = await start({ ...ON, CONNECTOR_ENGINE_YARD_CENTS_PER_READ: '0.5' });
  const [idle, light, priced] = [await customer(api, 0), await customer(api, 1), await customer(api, 8)];
  await Promise.all([idle.cancel(), light.cancel()]);
  alterStore(api.service, `UPDATE account_usage SET month = '2020-01'`);
  await api.service.restart({ CONNECTOR_ENGINE_YARD_CENTS_PER_READ: '' });
  await priced.read(8);
  await reached(api, priced, 'held');
  await priced.cancel();
  const unmetered = await customer(api, 8);
  await unmetered.cancel();
  expect(await Promise.all([idle, light, unmetered].map((account) => ledger(api, account)))).toEqual([[], [], []]);

  // What was metered while there was a price is the operator's to send, or not.
  const [{ id, state }] = await ledger(api, priced);
  expect([state, amounts(priced)]).toEqual(['held', []]);
  await command(api, 'resend', id);
  await reached(api, priced, 'sent');
  expect(amounts(priced)).toEqual([4]);
});

it.each([
  ['is busy, and then down', [answer(429), answer(503), answer(500)]],
  ['keeps it, and hangs up', [keptButThen(hangUp)]],
  ['keeps it, and never answers', [keptButThen(() => undefined)]],
  ['keeps it, and answers 500', [keptButThen(answer(500))]],
  ['keeps it behind a gateway that gives up', [keptButThen(answer(504))]],
  ['hangs up, and keeps it a moment later', [keptAfter(hangUp)]],
  ['answers 503, and keeps it a moment later', [keptAfter(answer(503))]],
  ['keeps it, and answers 500 to that and to the list', [keptButThen(answer(500))], [answer(500), answer(503)]],
  ['keeps it, answers 500, and refuses the list for a time', [keptButThen(answer(500))], [answer(403)]],
  ['keeps it, answers 500, and breaks the list off', [keptButThen(answer(500))], [breakOff]],
  ['loses it, and hangs up', [hangUp]],
])('bills once when Engine Yard %s', async (...[, script, listScript = []]) => {
  const account = await customer(shared);
  account.onNext('GET invoices', ...listScript);
  account.onNext('POST invoices', ...script);
  await account.cancel();
  await reached(shared, account, 'sent');
  await keptLate;
  expect(amounts(account)).toEqual([30]);
});

it('reads the list of an Engine Yard that signs the hash of nothing', async () => {
  yard.options.hashOfNothing = md5('');
  const account = await customer(shared);
  account.onNext('POST invoices', keptButThen(hangUp));
  await account.cancel();
  await reached(shared, account, 'sent');
  expect(amounts(account)).toEqual([30]);
});

it('does not bill again from a restored backup', async () => {
  const api = await start(ON);
  const [monthly, cancelled] = [await customer(api), await customer(api)];
  await api.service.restart({ CONNECTOR_EGRESS_DENY: '127.0.0.1' });
  await cancelled.cancel();
  await api.service.kill();
  alterStore(api.service, `UPDATE account_usage SET month = '2020-01'`);
  const file = join(api.service.dataDir, 'store.db');
  const backup = readFileSync(file);
  for (let life = 0; life < 2; life++) {
    writeFileSync(file, backup);
    monthly.onNext('GET invoices', answer(503));
    await api.service.restart({ CONNECTOR_EGRESS_DENY: '' });
    for (const account of [monthly, cancelled]) await reached(api, account, 'sent');
    await api.service.kill();
    alterStore(api.service, 'SELECT 1');
  }
  expect([amounts(monthly), amounts(cancelled)]).toEqual([[30], [30]]);
});

it('does not bill again for an account that was cancelled after the backup', async () => {
  const api = await start(ON);
  const [revived, cancelledAgain] = [await customer(api), await customer(api)];
  await api.service.kill();
  alterStore(api.service, 'SELECT 1');
  const file = join(api.service.dataDir, 'store.db');
  const backup = readFileSync(file);
  await api.service.restart();
  for (const account of [revived, cancelledAgain]) {
    await account.cancel();
    await reached(api, account, 'sent');
  }
  await api.service.kill();
  alterStore(api.service, 'SELECT 1');

  writeFileSync(file, backup);
  alterStore(api.service, `UPDATE account_usage SET month = '2020-01' WHERE account_id = '${revived.id}'`);
  await api.service.restart();
  await cancelledAgain.cancel();
  await reached(api, cancelledAgain, 'sent');
  const { id, reason } = await reached(api, revived, 'held');
  expect(reason).toMatch(revived.invoices()[0].unique_id);
  expect([amounts(revived), amounts(cancelledAgain)]).toEqual([[30], [30]]);

  await command(api, 'resend', id);
  await reached(api, revived, 'sent');
  expect(amounts(revived)).toEqual([30, 30]);
});

it('waits for a list that stays refused, until the operator has the invoice sent', async () => {
  const account = await customer(shared);
  await shared.service.restart();
  account.onNext('GET invoices', ...Array(99).fill(answer(403)));
  await account.cancel();
  const [{ id }] = await eventually(async () => {
    const invoices = await ledger(shared, account);
    return invoices[0].reason?.includes('when asked for its invoices') && invoices;
  });
  expect(amounts(account)).toEqual([]);
  await command(shared, 'resend', id);
  await reached(shared, account, 'sent');
  expect(amounts(account)).toEqual([30]);
});

it('logs an error for an invoice that has not gone after an hour, and lets the operator end it', async () => {
  const account = await customer(shared);
  account.onNext('POST invoices', keptButThen(hangUp));
  account.onNext('GET invoices', ...Array(99).fill(answer(500)));
  await account.cancel();
  const { id } = await reached(shared, account, 'sending');
  expect((await command(shared, 'resend', id)).stderr).toMatch('may still be on its way');
  alterStore(
    shared.service,
    `UPDATE account_invoices SET record = json_set(record, '$.createdAt', '2020-01-01') WHERE id = '${id}'`,
  );
  await eventually(() =>
    new RegExp(`"level":"error".*${id}.*when asked for its invoices`).test(shared.service.output()),
  );
  expect((await command(shared, 'mark-sent', id)).code).toBe(0);
  await reached(shared, account, 'sent');
  expect(amounts(account)).toEqual([30]);
});

it('bills once when it is killed while Engine Yard takes the invoice', async () => {
  const account = await customer(shared);
  account.onNext(
    'POST invoices',
    keptButThen(() => undefined),
  );
  await account.cancel();
  await eventually(() => account.invoices().length > 0);
  await shared.service.restart({}, 'SIGKILL');
  await reached(shared, account, 'sent');
  expect(amounts(account)).toEqual([30]);
});

describe('when Engine Yard does not list invoices', () => {
  beforeEach(() => (yard.options.listsInvoices = false));

  it('sends again what it refused for the time being', async () => {
    const account = await customer(shared);
    account.onNext('POST invoices', answer(503), answer(401));
    await account.cancel();
    await reached(shared, account, 'sent');
    expect(amounts(account)).toEqual([30]);
  });

  it('sends again what never left', async () => {
    const api = await start(ON);
    const account = await customer(api);
    await api.service.restart({ CONNECTOR_EGRESS_DENY: '127.0.0.1' });
    await account.cancel();
    await eventually(async () => (await ledger(api, account))[0].reason?.includes('cannot be reached'));
    await api.service.restart({ CONNECTOR_EGRESS_DENY: '' });
    await reached(api, account, 'sent');
    expect(amounts(account)).toEqual([30]);
  });

  it.each([
    ['in-doubt', hangUp],
    ['in-doubt', answer(524)],
    ['refused', answer(422)],
  ])('leaves one that is %s to the operator, who can send it again', async (state, script) => {
    const account = await customer(shared);
    account.onNext('POST invoices', script);
    await account.cancel();
    const { id, cents } = await reached(shared, account, state);
    expect([cents, amounts(account)]).toEqual([30, []]);
    expect(shared.service.output()).toMatch(new RegExp(`"level":"error".*${id}`));

    expect((await command(shared, 'resend', id)).code).toBe(0);
    await reached(shared, account, 'sent');
    expect(await command(shared, 'resend', id)).toMatchObject({ code: 1, stderr: expect.stringContaining('is sent') });
    expect(amounts(account)).toEqual([30]);
  });
});

it('bills a month once when two replicas meter it and start together', async () => {
  const place = await places.create('postgres');
  const [one, other] = [await start({ ...place.env, ...ON }), await start({ ...place.env, ...ON })];
  const account = await customer(one, 0);
  await Promise.all([account.read(10), ...Array.from({ length: 10 }, () => account.sign(other.as(account.app.token)))]);
  const { db } = place.database();
  await db
    .updateTable('account_usage')
    .set({ month: '2020-01' })
    .execute()
    .finally(() => db.destroy());
  await Promise.all([one.service.restart(), other.service.restart()]);
  await reached(one, account, 'sent');
  await account.cancel();
  expect([amounts(account), (await ledger(other, account)).length]).toEqual([[200], 1]);
});
