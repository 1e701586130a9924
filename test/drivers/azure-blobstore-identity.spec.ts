import { randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { patientCall } from 'datalake-connector/driver-testkit';
import { Agent, fetch } from 'undici';
import driver from '../../libs/drivers/azure-blobstore';
import { startAzurite } from '../support/azurite-server';
import { closeBlobSources, openBlobs } from '../support/blob-sources';
import { createAuthority } from '../support/certificates';
import { sendJson, serve } from '../support/loopback-http';

const WEEK_SECONDS = 7 * 24 * 3_600;
const application = { tenantId: randomUUID(), clientId: randomUUID(), clientSecret: 'pl@nted +&=secret' };
const environment = { ...process.env };
let ca, tls, azurite, entra, managedIdentity, dispatcher;
let identityIsAssigned = true;

/** Azurite checks a token's issuer, audience and life, but not its signature. */
function tokenFor(aud) {
  const now = Math.floor(Date.now() / 1000);
  const { tenantId: tid, clientId: oid } = application;
  const claims = { aud, iss: `https://sts.windows.net/${tid}/`, tid, oid, iat: now, nbf: now - 60, exp: now + 3_600 };
  const parts = [{ alg: 'RS256' }, claims, 'unsigned'];
  const token = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
  return { access_token: token, token_type: 'Bearer', expires_in: 3_600, expires_on: claims.exp };
}

async function serveEntra(request, response) {
  const form = Object.fromEntries(new URLSearchParams(await text(request)));
  const known =
    request.url === `/${application.tenantId}/oauth2/v2.0/token` &&
    form.grant_type === 'client_credentials' &&
    form.client_id === application.clientId &&
    form.client_secret === application.clientSecret;
  if (known) sendJson(response, 200, tokenFor(form.scope.replace('/.default', '')));
  else sendJson(response, 401, { error: 'invalid_client', error_description: `Wrong: ${form.client_secret}` });
}

function serveManagedIdentity(request, response) {
  const resource = new URL(request.url, managedIdentity.url).searchParams.get('resource');
  const known = identityIsAssigned && request.headers['x-identity-header'] === 'from-the-platform';
  sendJson(response, known ? 200 : 400, known ? tokenFor(resource) : { message: 'No identity.' });
}

beforeAll(async () => {
  const authority = await createAuthority();
  ca = authority.cert;
  tls = await authority.issue('127.0.0.1');
  dispatcher = new Agent({ connect: { ca } });
  azurite = await startAzurite({ oauth: { ...tls, ca } });
  entra = await serve(serveEntra, tls);
  managedIdentity = await serve(serveManagedIdentity);
  const { containerClient } = await azurite.client.createContainer('study');
  await containerClient.uploadBlockBlob('a b+c', 'ACGT', 4);

  // These pin both kinds of sign-in to the listeners above; with them the identity SDK has no fallback.
  for (const name of Object.keys(process.env))
    if (/^(AZURE|IDENTITY|MSI)_|_PROXY$/i.test(name)) delete process.env[name];
  Object.assign(process.env, {
    AZURE_AUTHORITY_HOST: entra.url,
    IDENTITY_ENDPOINT: managedIdentity.url,
    IDENTITY_HEADER: 'from-the-platform',
  });
});
beforeEach(() => (entra.requests.length = managedIdentity.requests.length = 0));
afterEach(closeBlobSources);
afterAll(async () => {
  process.env = environment;
  await Promise.all([azurite.stop(), entra.stop(), managedIdentity.stop(), dispatcher.close()]);
});

/** The endpoint is set after validation, which refuses one beside `ambient`. */
function open(signIn, { endpoint = azurite.configuration.endpoint, egress } = {}) {
  const onLoopback = {
    ...driver,
    open(configuration, context) {
      context.network.httpsAgent.options.ca = ca;
      return driver.open({ ...configuration, endpoint }, context);
    },
  };
  return openBlobs(onLoopback, { accountName: 'studystore', container: 'study', ...signIn }, { egress });
}

const download = async ({ url }) => (await fetch(url, { dispatcher })).text();
const queryOf = ({ url }) => Object.fromEntries(new URL(url).searchParams);

async function withAccount(handler, work) {
  const account = await serve(handler, tls);
  try {
    await work(await open(application, { endpoint: `${account.url}/studystore` }), account);
  } finally {
    await account.stop();
  }
}

describe('an Entra application', () => {
  it('lists, reads and signs by a delegation key, with one token', async () => {
    const source = await open(application);
    const [keys, bytes, signed] = await Promise.all([source.keys(), source.bytes('a b+c'), source.sign('a b+c')]);
    expect([keys, String(bytes), await download(signed)]).toEqual([['a b+c'], 'ACGT', 'ACGT']);
    expect(queryOf(signed)).toMatchObject({ sr: 'b', sp: 'r', spr: 'https', skoid: application.clientId });
    expect(Date.parse(queryOf(signed).skt)).toBeLessThan(Date.now() - 14 * 60_000);
    expect(entra.requests).toHaveLength(1);
    expect(managedIdentity.requests).toEqual([]);
  });

  it('ends a URL with its key, and says so', async () => {
    const signed = await (await open(application)).sign('a b+c', WEEK_SECONDS);
    const { se, ske, skt } = queryOf(signed);
    expect([new Date(se), new Date(ske)]).toEqual([signed.expiresAt, signed.expiresAt]);
    expect(Date.parse(ske) - Date.parse(skt)).toBe(WEEK_SECONDS * 1000);
    expect(await download(signed)).toBe('ACGT');
  });

  it('asks once for the key of many URLs, and believes the expiry that Azure gave it', async () => {
    const expiry = new Date(Math.floor(Date.now() / 1000 + 600) * 1000);
    const key = `<UserDelegationKey><SignedOid>o</SignedOid><SignedTid>t</SignedTid><SignedStart>2020-01-01T00:00:00Z</SignedStart><SignedExpiry>${expiry.toISOString()}</SignedExpiry><SignedService>b</SignedService><SignedVersion>2025-11-05</SignedVersion><Value>a2V5</Value></UserDelegationKey>`;
    await withAccount(
      (_, response) => response.writeHead(200, { 'content-type': 'application/xml' }).end(key),
      async (source, account) => {
        const urls = [...(await Promise.all([source.sign('a'), source.sign('b')])), await source.sign('c')];
        expect(urls.map(({ expiresAt }) => expiresAt)).toEqual([expiry, expiry, expiry]);
        expect(account.requests).toHaveLength(1);
      },
    );
  });

  it('names the role that signing needs', () =>
    withAccount(
      (_, response) => response.writeHead(403, { 'x-ms-error-code': 'AuthorizationPermissionMismatch' }).end(),
      async (source) => {
        expect((await source.failureOf(source.sign('a'))).message).toContain('Storage Blob Delegator');
        expect((await source.failureOf(source.keys())).message).toContain('Storage Blob Data Reader');
      },
    ));

  it('gets no token for another audience when a server asks for one', () => {
    const challenge = `Bearer authorization_uri=${entra.url}/${application.tenantId}/oauth2/authorize resource_id=https://vault.example`;
    return withAccount(
      (_, response) => response.writeHead(401, { 'www-authenticate': challenge }).end(),
      async (source, account) => {
        expect(await source.failureOf(source.keys())).toMatchObject({ kind: 'unauthenticated' });
        expect([entra.requests.length, account.requests.length]).toEqual([1, 1]);
      },
    );
  });

  it('reports a wrong secret without quoting it', async () => {
    const source = await open({ ...application, clientSecret: 'mistyped' });
    const { kind, message } = await source.failureOf(source.check(patientCall));
    expect([kind, message]).toEqual(['unauthenticated', expect.stringContaining('invalid_client')]);
    expect(message).not.toContain('mistyped');
  });

  it('asks for its token under the egress rules', async () => {
    const source = await open(application, { egress: {} });
    expect(await source.failureOf(source.check(patientCall))).toMatchObject({ kind: 'egress-denied' });
    expect(entra.requests).toEqual([]);
  });
});

describe("the connector's identity", () => {
  it('reports that there is none, and works once it is assigned', async () => {
    const source = await open({ ambient: true });
    identityIsAssigned = false;
    expect(await source.failureOf(source.check(patientCall))).toMatchObject({ kind: 'unauthenticated' });
    identityIsAssigned = true;
    expect(await source.keys()).toEqual(['a b+c']);
    expect(await download(await source.sign('a b+c'))).toBe('ACGT');
    expect([managedIdentity.requests.length, entra.requests.length]).toEqual([2, 0]);
  });

  it('reaches the account under the egress rules', async () => {
    const source = await open({ ambient: true }, { egress: {} });
    expect(await source.failureOf(source.check(patientCall))).toMatchObject({ kind: 'egress-denied' });
  });
});
