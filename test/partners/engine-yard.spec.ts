import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Api, eventually } from '../support/api';
import { FILES, SAMPLE_COUNT, startBackends } from '../support/backends';
import { sendJson, serve } from '../support/loopback-http';
import { idsIn, openLink } from '../support/partners/console-session';
import {
  ACCOUNTS,
  askAsEngineYard,
  ENGINE_YARD,
  md5,
  signedUrl,
  startEngineYard,
} from '../support/partners/engine-yard';
import { serviceStarter, setField } from '../support/replicas';
import { runCommand } from '../support/service-process';
import { alterStore } from '../support/store-file';
import { DATABASES, storePlaces } from '../support/stores';

const ON = { ...ENGINE_YARD, CONNECTOR_PARTNER_EGRESS_ALLOW: '127.0.0.1' };

const start = serviceStarter(afterAll);
const places = storePlaces();
let yard;
let backends;
beforeAll(async () => {
  [yard, backends] = await Promise.all([startEngineYard(), startBackends()]);
});
const onStop = [];
afterAll(() => Promise.all([yard, backends, ...onStop].map((server) => server.stop())));

const add = (session, type) => session.connect(type, backends.all.find((one) => one.type === type).configuration());
const minutesOff = (minutes) => new Date(Date.now() + minutes * 60_000);

describe.each(DATABASES)('on %s', (kind) => {
  it('takes an account from enabling to its final invoice', async () => {
    const api = await start({ ...(await places.create(kind)).env, ...ON, CONNECTOR_ENGINE_YARD_CENTS_PER_READ: '2.5' });
    const account = await yard.enable(api);
    expect(account.configuration_required).toBe(true);
    const early = await askAsEngineYard(api, 'POST', account.provisioned_services_url, account.provisionRequest(1));
    expect([early.status, early.body]).toEqual([
      422,
      { error_messages: [expect.stringContaining('first connection')] },
    ]);

    const owner = await account.signOn();
    const database = await add(owner, 'postgres');
    await eventually(() => account.updates().length > 0);
    const [staging, production] = [await account.provision(), await account.provision()];
    const files = await add(owner, 'azure-blobstore');
    expect(production.vars).toEqual({
      CONNECTOR_URL: api.service.url,
      CONNECTOR_TOKEN: expect.stringMatching(/^dlck_[\w-]{43}$/),
    });

    const { app } = production;
    expect(await app.rows(app.get(`${database}/table/public.samples/data`))).toHaveLength(SAMPLE_COUNT);
    expect((await app.post(`${database}/search`, { query: 'SELECT count(*) AS n FROM samples' })).body.data).toEqual([
      { n: String(SAMPLE_COUNT) },
    ]);
    const [{ url }] = (await app.post(`${files}/blobs/access/https`, { id: 'run/0.csv' })).body.accessUrls;
    expect(await (await fetch(url)).text()).toBe(FILES['run/0.csv']);
    await account.statusIs('Connections: 2 up.');
    await account.statusIs('Connections: 2 up.', production.path);

    for (let time = 0; time < 2; time++)
      expect((await askAsEngineYard(api, 'DELETE', production.url)).status).toBe(200);
    expect((await app.get('/connections')).status).toBe(401);
    expect((await fetch(url)).status).toBe(403);
    expect(await idsIn(staging.app)).toHaveLength(2);

    for (let time = 0; time < 2; time++) expect((await account.cancel()).status).toBe(200);
    for (const ended of [staging.app, owner]) expect((await ended.get('/connections')).status).toBe(401);
    expect((await openLink(signedUrl(account.configuration_url))).status).toBe(403);
    expect((await askAsEngineYard(api, 'DELETE', staging.url)).status).toBe(200);
    expect(await idsIn(api)).toEqual([]);

    await eventually(() => account.invoices().length > 0);
    expect(account.invoices()).toMatchObject([
      {
        total_amount_cents: 7,
        line_item_description: expect.stringMatching(/^Final invoice .*: 3 reads at 2.5 cents\.$/),
      },
    ]);
    expect(account.updates()).toEqual([{ service_account: { configuration_required: false } }]);
    const { events } = (await api.get('/audit')).body;
    expect(
      events
        .map(({ action }) => action)
        .filter((action) => /^(account|key)\./.test(action))
        .reverse(),
    ).toEqual([
      'account.open',
      'account.sign-in',
      'key.create',
      'key.create',
      'key.revoke',
      'key.revoke',
      'account.close',
    ]);
    expect(api.service.output()).not.toContain('"level":"error"');
  });
});

describe('an account', () => {
  let api: Api;
  beforeAll(async () => {
    api = await start({ ...ON, CONNECTOR_LOG_LEVEL: 'debug' });
  });
  async function configured() {
    const account = await yard.enable(api);
    const owner = await account.signOn();
    return { account, owner, database: await add(owner, 'postgres') };
  }

  it('is made once when Engine Yard asks twice, and anew after it was cancelled', async () => {
    const { account } = await configured();
    const again = () => askAsEngineYard(api, 'POST', ACCOUNTS, { ...account.request, future: true });
    expect((await again()).body.service_account).toMatchObject({ url: account.url, configuration_required: false });
    await account.cancel();
    const fresh = (await again()).body.service_account;
    expect([fresh.url === account.url, fresh.configuration_required]).toEqual([false, true]);
    expect(
      (await askAsEngineYard(api, 'POST', account.provisioned_services_url, account.provisionRequest(1))).status,
    ).toBe(404);
  });

  it('keeps the keys of a repeated provisioning working, and revokes them together', async () => {
    const { account } = await configured();
    const first = await account.provision();
    const retry = await account.provision(first.id);
    expect(retry.url).toBe(first.url);
    for (const { app } of [first, retry]) expect(await idsIn(app)).toHaveLength(1);

    const { account: other } = await configured();
    expect((await askAsEngineYard(api, 'DELETE', first.url.replace(account.id, other.id))).status).toBe(404);
    expect(await idsIn(first.app)).toHaveLength(1);
    await askAsEngineYard(api, 'DELETE', first.url);
    for (const { app } of [first, retry]) expect((await app.get('/connections')).status).toBe(401);
  });

  it('stores no key, and logs no key, session or signature', async () => {
    const { account, owner } = await configured();
    const { app } = await account.provision();
    await idsIn(app);
    alterStore(api.service, 'SELECT 1');
    const kept = api.service.output() + readFileSync(join(api.service.dataDir, 'store.db'), 'latin1');
    for (const secret of [app.token.slice(5), owner.token, 'AuthHMAC', ENGINE_YARD.CONNECTOR_ENGINE_YARD_AUTH_KEY])
      expect(kept).not.toContain(secret);
  });

  it('breaks a running stream of rows when its key is revoked', async () => {
    const { account, database } = await configured();
    const { url, vars } = await account.provision();
    const response = await fetch(`${vars.CONNECTOR_URL}${database}/search`, {
      method: 'POST',
      headers: {
        authorization: `Bearer ${vars.CONNECTOR_TOKEN}`,
        accept: 'application/x-ndjson',
        'content-type': 'application/json',
      },
      body: JSON.stringify({ query: `SELECT repeat('x', 1000) FROM generate_series(1, 200000)` }),
    });
    expect(response.status).toBe(200);
    await askAsEngineYard(api, 'DELETE', url);
    await expect(response.arrayBuffer()).rejects.toThrow('terminated');
  });

  it('breaks a running download when its key is revoked', async () => {
    const { account, owner } = await configured();
    const endless = await serve((request, response) => {
      response.writeHead(200, { 'content-length': 2 ** 40, etag: '"1"' });
      if (request.method === 'HEAD') return response.end();
      const drip = setInterval(() => response.write('x'.repeat(1000)), 20);
      response.once('close', () => clearInterval(drip));
    });
    onStop.push(endless);
    const id = `${endless.url}/reads.bam`;
    const path = await owner.connect('https', { urls: id });
    const { url, app } = await account.provision();
    const download = await fetch((await app.post(`${path}/blobs/access/https`, { id })).body.accessUrls[0].url);
    expect(download.status).toBe(200);
    await askAsEngineYard(api, 'DELETE', url);
    await expect(download.arrayBuffer()).rejects.toThrow('terminated');
    await eventually(async () => (await api.get(`${path}/logs?purpose=read-blob`)).body[0]?.status === 403);
  });

  it('goes on saying that it is configured until Engine Yard takes that', async () => {
    const account = await yard.enable(api);
    account.onNext('PUT ', (response) => sendJson(response, 409, {}));
    await add(await account.signOn(), 'postgres');
    await eventually(() => account.updates().length > 0);
    expect(yard.requests.filter((request) => request === `PUT ${account.path}`)).toHaveLength(2);
  });

  it('lets a key and a collaborator read, and change nothing', async () => {
    const { account, database } = await configured();
    const { app, configuration_url } = await account.provision();
    const collaborator = api.as((await openLink(signedUrl(configuration_url, { access_level: 'collaborator' }))).token);
    for (const reader of [app, collaborator]) {
      expect((await reader.get(`${database}/tables`)).body.tables).toHaveLength(1);
      expect((await reader.get(`${database}/health`)).body.status).toBe('UP');
      const changes = [
        await reader.post('/connections', { type: 'https', configuration: { urls: backends.web.url } }),
        await reader.patch(database, setField('/name', 'Mine')),
        await reader.send('DELETE', database),
      ];
      expect(changes.map(({ status }) => status)).toEqual([403, 403, 403]);
    }
  });

  it('hears of health as status, notification and alert, once each, and of no error text', async () => {
    const account = await yard.enable(api);
    const owner = await account.signOn();
    await backends.postgres.sql(`CREATE ROLE flaky LOGIN PASSWORD 'flaky-password'`);
    const { configuration } = backends.postgres;
    const { body } = await owner.post('/connections', {
      type: 'postgres',
      name: 'Clinic "A"',
      configuration: { ...configuration, username: 'flaky', password: 'flaky-password' },
    });
    const path = `/connections/${body.id}`;
    async function check(times, subject) {
      for (let time = 0; time < times; time++) await owner.post(`${path}/check`);
      await account.statusIs(subject);
    }
    const setPassword = (password) => owner.patch(path, setField('/configuration/password', password));
    const news = async (count) => {
      const all = () =>
        ['notification', 'alert'].flatMap((type) => account.messages(type).map(({ subject }) => `${type}: ${subject}`));
      await eventually(() => all().length >= count);
      return all();
    };
    account.onNext('POST messages', (response) => sendJson(response, 503, {}));

    await check(1, 'Connections: 1 up.');
    await setPassword('wrong');
    await check(1, 'Connections: 1 failing at times.');
    await check(4, 'Connections: 1 down.');
    await news(2);
    await api.service.restart();
    await setPassword('flaky-password');
    await check(5, 'Connections: 1 up.');
    await owner.send('DELETE', path);
    await account.statusIs('There are no connections.');
    expect(await news(3)).toEqual([
      'notification: The connection "Clinic "A"" is failing at times.',
      'notification: The connection "Clinic "A"" is up again.',
      'alert: The connection "Clinic "A"" is down.',
    ]);
    expect(JSON.stringify(yard.accepted)).not.toContain('flaky');
  });

  it('is not held up by a message that Engine Yard refuses for good', async () => {
    const account = await yard.enable(api);
    const owner = await account.signOn();
    const refuse = (response) => sendJson(response, 422, { error_messages: ['Subject is too rude'] });
    const path = await owner.connect('postgres', { ...backends.postgres.configuration, password: 'wrong' });
    await account.statusIs('Connections: 1 not used yet.');
    account.onNext('POST messages', refuse, refuse);
    await owner.post(`${path}/check`);
    await eventually(() => api.service.output().split('Subject is too rude').length > 2);
    await owner.patch(path, setField('/configuration/password', backends.postgres.configuration.password));
    await owner.post(`${path}/check`);
    await eventually(() => account.messages('notification').length > 0);
    expect(account.messages('alert')).toEqual([]);
  });

  describe('takes a request', () => {
    let account;
    beforeAll(async () => {
      account = await yard.enable(api);
    });
    const create = (options) => askAsEngineYard(api, 'POST', ACCOUNTS, account.request, options);

    it.each([
      ['with another key', () => ({ key: 'other' })],
      ['for another body', () => ({ hash: md5('{}') })],
      [
        'for another body, whose Content-MD5 it carries',
        () => ({ hash: md5('{}'), headers: { 'content-md5': md5('{}') } }),
      ],
      ['as if it had no body', () => ({ hash: '' })],
      ['for another path', () => ({ path: '/other' })],
      ['six minutes ago', () => ({ date: minutesOff(-6).toUTCString() })],
      ['six minutes ahead', () => ({ date: minutesOff(6).toUTCString() })],
      ['without a date', () => ({ date: '' })],
      ["by the operator's token", () => ({ headers: { authorization: `Bearer ${api.token}` } })],
    ])('for none when it is signed %s', async (_name, options) => {
      const { status, body } = await create(options());
      expect([status, body.error_messages.length]).toEqual([401, 1]);
    });

    it('four minutes old, or with its hash in Content-MD5', async () => {
      const hash = Buffer.from(md5(JSON.stringify(account.request)), 'hex').toString('base64');
      expect((await create({ date: minutesOff(-4).toUTCString() })).status).toBe(201);
      expect((await create({ hash, headers: { 'content-md5': hash } })).status).toBe(201);
    });

    it.each(['', md5('')])('without a body, whose hash is %p', async (hash) => {
      const { url } = await yard.enable(api);
      expect((await askAsEngineYard(api, 'DELETE', url, undefined, { hash, key: 'other' })).status).toBe(401);
      expect((await askAsEngineYard(api, 'DELETE', url, undefined, { hash })).status).toBe(200);
    });

    it('and names each bad field, and an unknown account', async () => {
      const bad = await askAsEngineYard(api, 'POST', ACCOUNTS, {
        ...account.request,
        name: undefined,
        invoices_url: 'file:///x',
      });
      expect([bad.status, bad.body.error_messages]).toEqual([
        400,
        ['name is required.', 'invoices_url must be an http or https URL.'],
      ]);
      expect((await askAsEngineYard(api, 'DELETE', `${ACCOUNTS}/none`)).status).toBe(404);
    });

    it('to sign on only as it was signed, and within five minutes', async () => {
      const { configuration_url: url } = account;
      const other = await yard.enable(api);
      const at = (minutes) => signedUrl(url, { timestamp: minutesOff(minutes).toISOString() });
      for (const link of [at(-4), at(4)]) expect((await openLink(link)).status).toBe(302);
      const collaborators = signedUrl(url, { access_level: 'collaborator' });
      const refused = [
        at(-6),
        at(6),
        url,
        signedUrl(url, { timestamp: 'now' }),
        signedUrl(url, { ey_user_id: '' }),
        signedUrl(url, {}, 'other'),
        collaborators.replace('collaborator', 'owner'),
        `${collaborators}&more=1`,
        signedUrl(url).replace(account.id, other.id),
      ];
      for (const link of refused)
        expect([link, await openLink(link)]).toMatchObject([link, { status: 403, location: null }]);
    });
  });
});

it('checks signatures against the public URL, behind a proxy that strips its path', async () => {
  const publicUrl = 'https://data.example.org/connector';
  const api = await start({ ...ON, CONNECTOR_PUBLIC_URL: publicUrl });
  const request = {
    url: `${yard.url}/a`,
    name: 'lab',
    messages_url: `${yard.url}/a/m`,
    invoices_url: `${yard.url}/a/i`,
  };
  expect((await askAsEngineYard(api, 'POST', ACCOUNTS, request)).status).toBe(401);
  const { body } = await askAsEngineYard(api, 'POST', ACCOUNTS, request, { path: `/connector${ACCOUNTS}` });
  const link = signedUrl(body.service_account.configuration_url);
  expect((await openLink(link.replace(publicUrl, api.service.url))).location).toMatch(`${publicUrl}/console#token=`);
});

describe('the command', () => {
  const env = { ...ENGINE_YARD, CONNECTOR_PUBLIC_URL: 'https://data.example.org/connector' };
  const technical = {
    vars: ['CONNECTOR_URL', 'CONNECTOR_TOKEN'],
    service_accounts_url: env.CONNECTOR_PUBLIC_URL + ACCOUNTS,
  };
  const services = () => `${yard.url}/api/1/partners/8/services`;
  const run = (args, changes?) => runCommand(['engine-yard', ...args], { ...env, ...changes });

  it('registers the service, and updates it', async () => {
    const { stdout } = await run([
      'register',
      services(),
      '--name',
      'Données',
      '--terms-url',
      'https://example.org/terms',
    ]);
    expect(stdout).toBe(`${services()}/1232\n`);
    expect(yard.accepted.at(-1).body.service).toEqual({
      ...technical,
      name: 'Données',
      description: expect.stringContaining('tables'),
      home_url: env.CONNECTOR_PUBLIC_URL,
      terms_and_conditions_url: 'https://example.org/terms',
    });
    expect((await run(['update', stdout.trim(), '--description', 'One cent a read.'])).code).toBe(0);
    expect(yard.accepted.at(-1)).toEqual({
      method: 'PUT',
      path: '/api/1/partners/8/services/1232',
      body: { service: { description: 'One cent a read.' } },
    });
    await run(['update', stdout.trim()]);
    expect(yard.accepted.at(-1).body.service).toEqual(technical);
  });

  it.each([
    [['--name', ''], {}, "Engine Yard answered 422: Name can't be blank"],
    [[], { CONNECTOR_ENGINE_YARD_AUTH_KEY: 'other' }, 'Engine Yard answered 401'],
    [[], { CONNECTOR_PUBLIC_URL: '' }, 'CONNECTOR_PUBLIC_URL: is required'],
    [
      [],
      { CONNECTOR_ENGINE_YARD_AUTH_ID: '', CONNECTOR_ENGINE_YARD_AUTH_KEY: '' },
      'CONNECTOR_ENGINE_YARD_AUTH_ID: is required',
    ],
    [['--home-url', 'example.org'], {}, 'http or https URL'],
  ])('says in one line why it fails with %j and %j', async (flags, changes, cause) => {
    const { code, stdout, stderr } = await run(['register', services(), ...flags], changes);
    expect([code > 0, stdout, stderr.trim().split('\n')]).toEqual([true, '', [expect.stringContaining(cause)]]);
  });
});
