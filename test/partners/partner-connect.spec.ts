import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Api, eventually } from '../support/api';
import { idsIn, openLink, sessionOf } from '../support/partners/console-session';
import {
  askAsDatabricks,
  CONNECT,
  newId,
  newUser,
  PARTNER_CONNECT,
  Workspace,
} from '../support/partners/partner-connect';
import { onAnyReplica, serviceStarter } from '../support/replicas';
import { alterStore } from '../support/store-file';
import { DATABASES, storePlaces } from '../support/stores';
import { PRINCIPAL, startDatabricks } from '../support/warehouses/databricks-server';

const ON = { ...PARTNER_CONNECT, CONNECTOR_PARTNER_EGRESS_ALLOW: '127.0.0.1' };
const ROWS = [{ id: '9007199254740993', name: 'S001' }];
const TEST_DOMAIN = { domain: 'abc123.databricks-test.com' };

const start = serviceStarter(afterAll);
const places = storePlaces();
let server;
beforeAll(async () => {
  server = await startDatabricks();
  await server.lake.run(`CREATE TABLE lake.study.samples AS SELECT 9007199254740993 AS id, 'S001' AS name`);
});
afterAll(() => server.stop());

const rowsOf = (session, id) => session.rows(session.get(`/connections/${id}/table/study.samples/data`));
const outcome = ({ redirect_value, user_status, account_status, configured_resources, connection_id }) =>
  [redirect_value, user_status, account_status, configured_resources, connection_id && 'id']
    .filter((one) => one !== undefined)
    .join(' ');
const refusal = ({ status, body }) => `${status} ${body.error_reason}`;

describe.each(DATABASES)('on %s', (kind) => {
  let api: Api;
  beforeAll(async () => {
    api = await start({ ...(await places.create(kind)).env, ...ON });
  });
  const newWorkspace = (options?) => new Workspace(api, server.configuration, options);

  it('takes a workspace from its first click to its deletion', async () => {
    const workspace = newWorkspace(TEST_DOMAIN);
    const first = await workspace.connected();
    const { connection_id } = first;
    expect(outcome(first)).toBe('create_trial new new true id');
    const session = await sessionOf(api, first.redirect_uri);
    expect(await idsIn(session)).toEqual([connection_id]);
    expect(await rowsOf(session, connection_id)).toEqual(ROWS);
    expect((await api.get(`/connections/${connection_id}`)).body).toMatchObject({
      type: 'databricks',
      createdBy: `databricks:${workspace.user.email}`,
      secretsSet: ['/configuration/token'],
    });

    const tested = await workspace.ask('POST', 'test-connection', { connection_id });
    expect(tested.body.test_results.map(({ test_name, status }) => `${test_name} ${status}`)).toEqual([
      'Connectivity SUCCESS',
      'Authentication SUCCESS',
      'Permissions SUCCESS',
    ]);

    expect(outcome(await workspace.connected({ established: connection_id }))).toBe('sign_in existing active false');
    const colleague = await workspace.connected({ established: connection_id, user: newUser() });
    expect(outcome(colleague)).toBe('sign_in new active false');
    expect(await rowsOf(await sessionOf(api, colleague.redirect_uri), connection_id)).toEqual(ROWS);

    expect((await workspace.ask('DELETE', 'account', TEST_DOMAIN)).status).toBe(200);
    expect((await session.get('/connections')).status).toBe(401);
    expect((await api.get(`/connections/${connection_id}`)).status).toBe(404);
    expect(refusal(await workspace.connect({ established: connection_id }))).toBe('404 connection_not_found');
    expect((await workspace.ask('DELETE', 'account', TEST_DOMAIN)).status).toBe(200);
    expect(outcome(await workspace.connected())).toBe('create_trial new new true id');
    expect((await session.get('/connections')).status).toBe(401);
  });

  it('makes one connection of Connects that race, and another for another credential', async () => {
    const workspace = newWorkspace();
    const answers = await Promise.all([1, 2, 3, 4].map(() => workspace.connected()));
    expect(answers.map(outcome)).toEqual(Array(4).fill('create_trial new new true id'));
    expect(new Set(answers.map(({ connection_id }) => connection_id)).size).toBe(1);
    expect(new Set(answers.map(({ redirect_uri }) => redirect_uri)).size).toBe(4);

    const second = await workspace.connected({ token: 'dapi-another' });
    expect(outcome(second)).toBe('sign_in existing active true id');
    const third = await workspace.connected({ token: 'dapi-third', user: newUser() });
    expect(outcome(third)).toBe('sign_in new active true id');
    const { body } = await (await sessionOf(api, second.redirect_uri)).get('/connections');
    expect(body.map(({ name }) => name).sort()).toEqual([
      'Databricks lake',
      'Databricks lake (2)',
      'Databricks lake (3)',
    ]);
  });

  it('lets a link be used once, however many ask at once, and not by a link checker', async () => {
    const { redirect_uri } = await newWorkspace().connected();
    expect(await openLink(redirect_uri, { method: 'HEAD' })).toMatchObject({ status: 302, token: undefined });
    const opened = await Promise.all([1, 2, 3, 4].map(() => openLink(redirect_uri)));
    expect(opened.map(({ status }) => status).sort()).toEqual([302, 403, 403, 403]);
    expect(opened.find(({ token }) => token).location).toMatch(`${api.service.url}/console#token=`);
    expect((await api.as(undefined).get('/partners/sign-in?ticket=guess')).code).toBe('invalid-sign-in-link');
  });
});

describe('Connect', () => {
  let api: Api;
  beforeAll(async () => {
    api = await start({ ...ON, CONNECTOR_LOG_LEVEL: 'debug' });
  });
  const newWorkspace = (options?) => new Workspace(api, server.configuration, options);
  const configurationOf = async ({ connection_id }) =>
    (await api.get(`/connections/${connection_id}`)).body.configuration;

  it('knows a user in another workspace of the same cloud, where the account is new', async () => {
    const one = newWorkspace();
    await one.connected();
    expect(outcome(await newWorkspace().connected({ user: one.user }))).toBe('create_trial existing new true id');
    expect(outcome(await newWorkspace({ cloud: 'aws' }).connected({ user: one.user }))).toBe(
      'create_trial new new true id',
    );
  });

  it('keeps apart workspaces whose ids are one double, or the same in two clouds', async () => {
    const id = 2n ** 63n - 1n;
    for (const options of [{ id }, { id: id - 1n }, { id, cloud: 'gcp' }, { id: -id - 1n }]) {
      const answer = await newWorkspace(options).connected();
      expect(answer.account_status).toBe('new');
      expect(await idsIn(await sessionOf(api, answer.redirect_uri))).toEqual([answer.connection_id]);
    }
    expect(refusal(await newWorkspace({ id: id + 1n }).connect())).toBe('400 bad_request');
  });

  it("answers connection_not_found for a connection that is gone, or is not the workspace's", async () => {
    const [workspace, other] = [newWorkspace(), newWorkspace()];
    const { connection_id: theirs } = await other.connected();
    expect(refusal(await workspace.connect({ established: theirs }))).toBe('404 connection_not_found');
    const { connection_id, redirect_uri, account_status } = await workspace.connected();
    expect(account_status).toBe('new');
    expect(refusal(await workspace.connect({ established: theirs }))).toBe('404 connection_not_found');
    expect((await workspace.connect({ established: null })).status).toBe(200);

    await (await sessionOf(api, redirect_uri)).send('DELETE', `/connections/${connection_id}`);
    for (const established of [connection_id, null])
      expect(refusal(await workspace.connect({ established }))).toBe('404 connection_not_found');
    expect((await workspace.connected()).connection_id).not.toBe(connection_id);
  });

  it('takes the same credential for a new connection once the minutes of a retry are over', async () => {
    const workspace = newWorkspace();
    const { connection_id } = await workspace.connected();
    const age = (minutes) =>
      alterStore(
        api.service,
        `UPDATE accounts SET record = json_set(record, '$.details.recent[0].atMs', ${Date.now() - minutes * 60_000}) WHERE record LIKE '%${connection_id}%'`,
      );
    age(9);
    expect((await workspace.connected()).connection_id).toBe(connection_id);
    age(11);
    const later = await workspace.connected();
    expect(await idsIn(await sessionOf(api, later.redirect_uri))).toEqual([connection_id, later.connection_id]);
  });

  it('refuses a link after five minutes, and tells a browser so on a page', async () => {
    const { redirect_uri } = await newWorkspace().connected();
    alterStore(api.service, 'UPDATE account_tickets SET expires_ms = expires_ms - 300000');
    const { status, text } = await openLink(redirect_uri, { headers: { accept: 'text/html,*/*;q=0.8' } });
    expect([status, text]).toEqual([
      403,
      expect.stringMatching(/<p>This sign-in link has been used, or is more than 5/),
    ]);
  });

  it('shows a demo the first visit every time, and deletes nothing for it', async () => {
    const workspace = newWorkspace(TEST_DOMAIN);
    const { connection_id } = await workspace.connected();
    await workspace.expire();
    const demo = await workspace.connected({ demo: true, token: 'dapi-demo' });
    expect(outcome(demo)).toBe('create_trial new new true id');
    expect(await rowsOf(await sessionOf(api, demo.redirect_uri), connection_id)).toEqual(ROWS);
    expect(outcome(await workspace.connected({ demo: true, established: connection_id }))).toBe(
      'create_trial new new false',
    );
  });

  it('has no demo of a connection that is gone, since no credential comes with it', async () => {
    expect(refusal(await newWorkspace().connect({ demo: true, established: crypto.randomUUID() }))).toBe(
      '404 connection_not_found',
    );
  });

  it('gives no two connections of a workspace one name', async () => {
    const workspace = newWorkspace();
    const { connection_id } = await workspace.connected();
    await workspace.connected({ token: 'dapi-2' });
    await workspace.ask('DELETE', 'connection', { connection_id });
    const session = await sessionOf(api, (await workspace.connected({ token: 'dapi-3' })).redirect_uri);
    expect((await session.get('/connections')).body.map(({ name }) => name)).toEqual([
      'Databricks lake (2)',
      'Databricks lake (3)',
    ]);
  });

  it('sends the users of a suspended account to the operator, also in a demo', async () => {
    const workspace = newWorkspace();
    const { connection_id: established } = await workspace.connected();
    const account = (await api.get('/partners/accounts')).body.at(-1);
    expect(account).toMatchObject({
      partner: 'databricks',
      key: `azure/${workspace.names.databricks_organization_id}`,
      suspended: false,
      connectionIds: [established],
    });
    await api.send('PUT', `/partners/accounts/${account.id}/suspension`);
    const refused = await workspace.connected({ demo: true, token: 'dapi-new', user: newUser() });
    expect(outcome(refused)).toBe('contact_admin new active false');
    expect((await api.get(refused.redirect_uri)).text).toMatch('Your account is suspended');
    await api.send('DELETE', `/partners/accounts/${account.id}/suspension`);
    expect(outcome(await workspace.connected({ established }))).toBe('sign_in existing active false');
    expect((await api.send('PUT', '/partners/accounts/none/suspension')).code).toBe('account-not-found');
  });

  it("neither tests a suspended account's connection, nor restarts its trial", async () => {
    const workspace = newWorkspace(TEST_DOMAIN);
    const { connection_id } = await workspace.connected();
    const suspension = `/partners/accounts/${(await api.get(`/connections/${connection_id}`)).body.accountId}/suspension`;
    await workspace.expire();
    await api.send('PUT', suspension);
    await workspace.connected({ demo: true });
    expect((await workspace.ask('POST', 'test-connection', { connection_id })).body.test_results).toEqual([
      { test_name: 'Permissions', status: 'FAILED', message: expect.stringContaining('suspended') },
    ]);
    await api.send('DELETE', suspension);
    expect((await workspace.connected({ established: connection_id })).account_status).toBe('expired');
  });

  it('sends an expired account to purchase, configures nothing, and ends its sessions', async () => {
    const workspace = newWorkspace({ domain: 'Databricks-Demo.com' });
    const { connection_id, redirect_uri } = await workspace.connected();
    const [session, unused] = [await sessionOf(api, redirect_uri), await workspace.connected()];
    expect((await workspace.expire()).status).toBe(200);

    const expired = await workspace.connected({ established: connection_id });
    expect(outcome(expired)).toBe('purchase_product existing expired false');
    expect(outcome(await workspace.connected({ user: newUser(), token: 'dapi-new' }))).toBe(
      'purchase_product new expired false',
    );
    expect((await api.as(undefined).get(expired.redirect_uri)).text).toMatch('Your trial has ended');
    expect((await session.get('/connections')).body.message).toMatch('trial has ended');
    expect(await openLink(unused.redirect_uri)).toMatchObject({
      status: 403,
      text: expect.stringContaining('trial has ended'),
    });
    expect((await api.get(`/connections/${connection_id}`)).status).toBe(200);
  });

  it("deletes and expires only accounts of Databricks's test domains", async () => {
    const [customer, test] = [newWorkspace(), newWorkspace(TEST_DOMAIN)];
    const made = [await customer.connected(), await test.connected()];
    const attempts = [
      ...['example.org', 'notdatabricks-test.com', 'databricks-test.com.example.org', ''].map((domain) => [
        test,
        domain,
      ]),
      [customer, 'databricks-test.com'],
    ];
    for (const [workspace, domain] of attempts) {
      expect(refusal(await workspace.ask('DELETE', 'account', { domain }))).toBe('400 bad_request');
      expect(refusal(await workspace.ask('PUT', 'useraccount', { email: `a@${domain}` }))).toBe('400 bad_request');
    }
    for (const { redirect_uri } of made) expect(await idsIn(await sessionOf(api, redirect_uri))).toHaveLength(1);
    expect(refusal(await newWorkspace(TEST_DOMAIN).expire())).toBe('404 account_not_found');
  });

  it.each(['DELETE', 'POST'])(
    "deletes a connection by %s, but not another workspace's or the operator's",
    async (method) => {
      const [workspace, other] = [newWorkspace(), newWorkspace()];
      const { connection_id } = await workspace.connected();
      await other.connected();
      const operators = (await api.connect('databricks', server.configuration)).split('/')[2];
      for (const [asker, fields] of [
        [other, { connection_id }],
        [workspace, { connection_id, cloud_provider: 'aws' }],
        [workspace, { connection_id: operators }],
      ]) {
        expect(refusal(await asker.ask(method, 'connection', fields))).toBe('404 connection_not_found');
        expect(refusal(await asker.ask('POST', 'test-connection', fields))).toBe('404 connection_not_found');
      }
      expect((await workspace.ask(method, 'connection', { connection_id })).body).toEqual({
        resource_status: 'resources_deleted',
      });
      expect(refusal(await workspace.ask(method, 'connection', { connection_id }))).toBe('404 connection_not_found');
      expect(await idsIn(api)).toContain(operators);
      expect(await idsIn(api)).not.toContain(connection_id);
    },
  );

  it('really checks a connection, also when it is named by its id alone', async () => {
    const { connection_id } = await newWorkspace().connected({ token: 'dapi-revoked' });
    const { body } = await askAsDatabricks(api, 'POST', '/partners/databricks/test-connection', { connection_id });
    expect(body.test_results).toMatchObject([
      { status: 'SUCCESS' },
      { status: 'FAILED', message: expect.stringContaining('refused the credentials') },
      { status: 'FAILED' },
    ]);
  });

  it.each([
    [
      'a service principal',
      { token: null, service_principal_id: PRINCIPAL.clientId, service_principal_oauth_secret: PRINCIPAL.clientSecret },
    ],
    ['a warehouse by its id alone', { http_path: null, is_sql_warehouse: undefined, is_sql_endpoint: true }],
    [
      'a cluster',
      {
        http_path: 'sql/protocolv1/o/0/0101-120000-abcd123',
        cluster_id: '0101-120000-abcd123',
        is_sql_warehouse: false,
      },
    ],
    [
      'no optional field',
      { http_path: undefined, cluster_id: undefined, is_sql_warehouse: undefined, catalog_name: undefined },
    ],
    [
      'unknown fields',
      { future: { n: 1e300, list: [null] }, is_free_trial: 'maybe', oauth_u2m_app_id: 'app', database_name: '' },
    ],
  ])('makes a connection that reads, given %s', async (_name, fields) => {
    const { connection_id, redirect_uri } = await newWorkspace().connected(fields);
    expect(await rowsOf(await sessionOf(api, redirect_uri), connection_id)).toEqual(ROWS);
  });

  it('uses HTTPS for any host but loopback, whatever the workspace URL says', async () => {
    const fields = { hostname: 'lab.cloud.databricks.invalid', port: 443, workspace_url: 'http://[prefix]/?o=1' };
    expect((await configurationOf(await newWorkspace().connected(fields))).url).toBe(
      'https://lab.cloud.databricks.invalid',
    );
  });

  it.each([
    [{ token: null }, 'personal_access_token'],
    [{ workspace_id: newId() }, 'workspace_id must equal'],
    [{ workspace_id: 1.5 }, 'workspace_id must be a 64-bit'],
    [{ cloud_provider: 'other' }, 'cloud_provider must be one of'],
    [{ hostname: 'a.invalid/path' }, 'hostname must be a host name'],
    [{ port: true }, 'port must be a number'],
    [{ port: 0 }, 'port must be at least 1'],
    [{ catalog_name: 'system' }, 'catalog cannot be system'],
    [{ user_info: null }, 'user_info must be an object'],
  ])('refuses %p, and keeps nothing of it', async (fields, cause) => {
    const workspace = newWorkspace();
    const answer = await workspace.connect(fields);
    expect([refusal(answer), answer.body.debugging_message]).toEqual([
      '400 bad_request',
      expect.stringContaining(cause),
    ]);
    expect(outcome(await workspace.connected())).toBe('create_trial new new true id');
  });

  it('needs the partner credentials on every route, before it looks at the body', async () => {
    const routes = Object.entries(api.document.paths).flatMap(([path, item]) =>
      path.startsWith('/partners/databricks/') && !/(purchase|contact)$/.test(path)
        ? Object.keys(item).map((verb) => [verb.toUpperCase(), path])
        : [],
    );
    expect(routes).toHaveLength(7);
    for (const [method, path] of routes) {
      const json = method === 'GET' ? undefined : {};
      for (const credentials of ['databricks:pässword', 'databricks:', ''])
        expect(refusal(await askAsDatabricks(api, method, path, json, credentials))).toBe('401 unauthorized');
      expect(refusal(await api.send(method, path, { json }))).toBe('401 unauthorized');
    }
  });

  it('answers only in the statuses that Databricks knows', async () => {
    expect(refusal(await askAsDatabricks(api, 'POST', CONNECT))).toBe('400 bad_request');
    expect(refusal(await askAsDatabricks(api, 'POST', CONNECT, { filler: 'x'.repeat(2 ** 20) }))).toBe(
      '400 bad_request',
    );
  });

  it('lists its connectors page by page', async () => {
    const ask = (token) => askAsDatabricks(api, 'GET', `/partners/databricks/v1/connectors?pagination_token=${token}`);
    const first = (await ask('')).body;
    const second = (await ask(first.pagination_token)).body;
    expect(first.Pagination_token).toBe(Number(first.pagination_token));
    expect(Object.keys(second)).toEqual(['connectors']);
    const identifiers = [...first.connectors, ...second.connectors].map(({ identifier }) => identifier);
    expect(new Set(identifiers).size).toBe(9);
    expect(identifiers).toEqual(expect.arrayContaining(['amazon_s3', 'postgresql', 'google_bigquery']));
    expect(identifiers).not.toContain('file_system');
    expect(refusal(await ask('next'))).toBe('400 bad_request');
  });

  it('has kept every credential and ticket out of its answers, its log and its store', async () => {
    const { redirect_uri: unused } = await newWorkspace().connected();
    const { redirect_uri, connection_id } = await newWorkspace().connected();
    const session = await sessionOf(api, redirect_uri);
    await rowsOf(session, connection_id);
    await eventually(() => api.service.output().includes(`${connection_id}/table`));
    alterStore(api.service, 'SELECT 1');
    const kept = api.service.output() + readFileSync(join(api.service.dataDir, 'store.db'), 'latin1');
    for (const secret of [server.configuration.token, PRINCIPAL.clientSecret, 'of-the-partner'])
      expect(kept + api.transcript.join()).not.toContain(secret);
    for (const link of [unused, redirect_uri]) expect(kept).not.toContain(new URL(link).searchParams.get('ticket'));
    expect(kept).not.toContain(session.token);
  });
});

it('ends a trial after the set days, and brings the account back when it is purchased', async () => {
  const api = await start(ON);
  const workspace = new Workspace(api, server.configuration);
  const { connection_id: established } = await workspace.connected();
  const statusAfter = async (days) => {
    const startedAt = new Date(Date.now() - days * 86_400_000).toISOString();
    alterStore(
      api.service,
      `UPDATE accounts SET record = json_set(record, '$.details.trialStartedAt', '${startedAt}')`,
    );
    return (await workspace.connected({ established })).account_status;
  };
  expect(await statusAfter(9000)).toBe('active');
  await api.service.restart({ CONNECTOR_DATABRICKS_TRIAL_DAYS: '14' });
  expect([await statusAfter(13.9), await statusAfter(14.1)]).toEqual(['active', 'expired']);
  await api.service.restart({
    CONNECTOR_DATABRICKS_PURCHASED_WORKSPACES: `azure/${workspace.names.databricks_organization_id}`,
  });
  const { redirect_uri } = await workspace.connected({ established });
  expect(await rowsOf(await sessionOf(api, redirect_uri), established)).toEqual(ROWS);
});

it('lets replicas share retries, links and sessions, also with the built-in issuer off', async () => {
  const issuers = JSON.stringify([{ issuer: 'unused', jwksUri: 'http://127.0.0.1:1', audiences: ['connector'] }]);
  const env = { ...(await places.create('postgres')).env, ...ON, CONNECTOR_AUTH_ISSUERS: issuers };
  const [one, other] = [await start(env), await start(env)];
  const workspace = new Workspace(one, server.configuration);
  const [{ body }, retry] = await Promise.all([workspace.connect(), workspace.connect({}, other)]);
  expect(retry.body.connection_id).toBe(body.connection_id);
  const session = await sessionOf(one, other.service.url + onAnyReplica(body.redirect_uri));
  expect(await rowsOf(session, body.connection_id)).toEqual(ROWS);
  expect((await openLink(body.redirect_uri)).status).toBe(403);
});
