import { Settings } from './settings';

const issuer = { issuer: 'https://id.example.org', jwksUri: 'https://id.example.org/jwks', audiences: ['connector'] };

it('has safe defaults, and takes an empty variable as unset', () => {
  expect(new Settings({ CONNECTOR_PORT: '', CONNECTOR_AUTH_ISSUERS: ' ' })).toMatchObject({
    http: { host: '127.0.0.1', port: 9110 },
    auth: { issuers: undefined, resourceUri: 'http://dlcon.local' },
    resourcePolicies: { own: { ambientCredentials: [] }, partner: { ambientCredentials: [], filesystemRoots: [] } },
    partners: { databricks: undefined, engineYard: undefined },
  });
});

it('prefers CONNECTOR_PORT to PORT', () => {
  expect(new Settings({ PORT: '8080' }).http.port).toBe(8080);
  expect(new Settings({ PORT: 'pipe', CONNECTOR_PORT: '81' }).http.port).toBe(81);
});

it('holds an outside issuer to Wallet rules unless told otherwise', () => {
  expect(new Settings({ CONNECTOR_AUTH_ISSUERS: JSON.stringify([issuer]) }).auth.issuers).toEqual([
    { ...issuer, authorization: 'wallet' },
  ]);
});

it('names the part of the change feed sign-in that is missing', () => {
  const partial = { CONNECTOR_CHANGE_FEED_URL: 'https://example.org', CONNECTOR_CHANGE_FEED_CLIENT_ID: 'connector' };
  expect(() => new Settings(partial)).toThrow(/^CONNECTOR_CHANGE_FEED_TOKEN_URL/);
});

it("names the half of Engine Yard's credentials that is missing", () => {
  expect(() => new Settings({ CONNECTOR_ENGINE_YARD_AUTH_ID: 'id' })).toThrow(/^CONNECTOR_ENGINE_YARD_AUTH_KEY/);
  expect(() => new Settings({ CONNECTOR_ENGINE_YARD_AUTH_KEY: 'key' })).toThrow(/^CONNECTOR_ENGINE_YARD_AUTH_ID/);
});

describe("a partner account's egress", () => {
  const { egress } = new Settings({
    CONNECTOR_EGRESS_ALLOW: '0.0.0.0/0,::/0,db',
    CONNECTOR_EGRESS_DENY: '10.9.0.9,8.8.4.4',
    CONNECTOR_PARTNER_EGRESS_ALLOW: '10.9.0.0/16',
  }).resourcePolicies.partner;

  it.each([
    ...[
      '10.0.0.1',
      '172.16.0.1',
      '192.168.1.1',
      '100.64.0.1',
      '198.18.0.1',
      '127.0.0.1',
      '0.0.0.0',
      '224.0.0.1',
      '240.0.0.1',
    ],
    ...['169.254.169.254', '168.63.129.16', '10.9.0.9', '8.8.4.4'],
    ...[
      '::1',
      'fd12::1',
      'fec0::1',
      '::ffff:10.0.0.1',
      '::a00:1',
      '64:ff9b::a00:1',
      '64:ff9b:1::a00:1',
      '2002:a00:1::',
    ],
  ])("refuses %s, whatever the operator's own connections may do", (address) => {
    expect(egress.refusal('db', address)).toMatch(/CONNECTOR_(PARTNER_EGRESS_ALLOW|EGRESS_DENY)/);
  });

  it.each(['8.8.8.8', '172.32.0.1', '2606:4700::1', '::ffff:8.8.8.8', '64:ff9b::808:808', '10.9.0.1'])(
    'allows %s',
    (address) => {
      expect(egress.refusal('db', address)).toBeUndefined();
    },
  );
});

it.each([
  ['127.0.0.1', true],
  ['localhost', true],
  ['[::1]', true],
  ['0.0.0.0', false],
  ['::', false],
  ['connector.example.org', false],
])('listening on %s, allows loopback backends: %s', (host, allowed) => {
  expect(
    new Settings({ CONNECTOR_HOST: host }).resourcePolicies.own.egress.refusal('db', '127.0.0.1') === undefined,
  ).toBe(allowed);
});

it.each([
  ['CONNECTOR_PORT', '65536'],
  ['CONNECTOR_DATABRICKS_PARTNER_CREDENTIALS', 'password-alone'],
  ['CONNECTOR_DATABRICKS_PURCHASED_WORKSPACES', '1234567890'],
  ['CONNECTOR_ENGINE_YARD_CENTS_PER_READ', '$0.05'],
  ['CONNECTOR_ENGINE_YARD_CENTS_PER_READ', '0.00'],
  ['CONNECTOR_HOST', 'http://localhost'],
  ['CONNECTOR_PUBLIC_URL', 'example.org/relay'],
  ['CONNECTOR_ENCRYPTION_KEYS', 'hunter2'],
  ['CONNECTOR_ENCRYPTION_KEYS', ','],
  ['CONNECTOR_DATABASE_URL', 'mysql://store:hunter2@db/store'],
  ['CONNECTOR_DATABASE_URL', 'host=db password=hunter2'],
  ['CONNECTOR_DATABASE_URL', 'postgres://store:hunter2@db'],
  ['CONNECTOR_DATABASE_URL', 'postgres://store:12/hunter2@db'],
  ['CONNECTOR_DATABASE_URL', 'postgres://store:12/hunter2#@db/store'],
  ['CONNECTOR_DATABASE_URL', 'postgres://store:12/a?hunter2@db/store'],
  ['CONNECTOR_DATABASE_URL', 'postgres://store:hunter2%@db/store'],
  ['CONNECTOR_DATABASE_URL', 'postgres://store:hunter2@db/store?ssl_mode=require'],
  ['CONNECTOR_DATABASE_URL', 'postgres://store:hunter2@db/store?sslmode=prefer'],
  ['CONNECTOR_DATABASE_URL', 'postgres://store:hunter2@db/store?sslmode=verify-ca'],
  ['CONNECTOR_ADVERTISED_URL', 'replica-1:9110'],
  ['CONNECTOR_AUTH_ISSUERS', '{hunter2'],
  ['CONNECTOR_AUTH_ISSUERS', '[]'],
  ['CONNECTOR_AUTH_ISSUERS', JSON.stringify([{ ...issuer, audiences: [] }])],
  ['CONNECTOR_AUTH_ISSUERS', JSON.stringify([issuer, issuer])],
  ['CONNECTOR_EGRESS_DENY', '10.0.0.0/33'],
  ['CONNECTOR_FRONTEND_URLS', 'https://publisher.example.org/app'],
  ['CONNECTOR_FILESYSTEM_ROOTS', 'package.json'],
  ['CONNECTOR_CHANGE_FEED_URL', 'ftp://example.org'],
  ['CONNECTOR_TRUSTED_PROXIES', 'everyone'],
  ['CONNECTOR_QUERY_TIMEOUT_SECONDS', '0'],
  ['CONNECTOR_MAX_URL_SECONDS', '604801'],
])('refuses %s=%s in one line that names it and holds no secret', (name, value) => {
  expect(() => new Settings({ [name]: value })).toThrow(new RegExp(`^${name}(?!.*hunter2).+$`));
});
