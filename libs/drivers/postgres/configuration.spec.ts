import { createPrivateKey } from 'node:crypto';
import { weakensTls, z } from 'datalake-connector/driver-sdk';
import { createAuthority, type KeyPair } from '../../../test/support/certificates';
import { configuration } from './configuration';

const base = { host: 'db.example.org', database: 'study', username: 'reader' };
let client: KeyPair;
let other: KeyPair;

beforeAll(async () => {
  const authority = await createAuthority();
  [client, other] = await Promise.all([authority.issue('client'), authority.issue('other')]);
});

const problems = (fields: object) =>
  configuration.safeParse({ ...base, ...fields }).error?.issues.map(({ path, message }) => `${path} ${message}`);

it('fills defaults, trims pasted names, keeps the password, and accepts its own output', () => {
  const given = { ...base, host: ' db.example.org\n', password: ' p ', sslCert: client.cert, sslKey: client.key };
  const parsed = configuration.parse(given);
  expect(parsed).toMatchObject({ ...base, port: 5432, sslMode: 'prefer', password: ' p ', sslKey: client.key });
  expect(configuration.parse(parsed)).toEqual(parsed);
});

it('describes every field, and marks secrets and destinations', () => {
  const fields = Object.entries(z.toJSONSchema(configuration, { io: 'input' }).properties);
  const having = (keyword: string) => fields.filter(([, schema]) => schema[keyword]).map(([name]) => name);
  expect(having('title')).toHaveLength(10);
  expect(having('description')).toHaveLength(10);
  expect(having('writeOnly')).toEqual(['password', 'sslKey']);
  expect(having('x-destination')).toEqual(['host', 'port']);
});

it('says what is wrong with a field', () => {
  const locked = createPrivateKey(client.key).export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-128-cbc',
    passphrase: 'x',
  });
  const cases: [object, RegExp][] = [
    [{ host: '/var/run/postgresql' }, /^host must be a host name/],
    [{ schemas: [] }, /^schemas must name at least one/],
    [{ sslRootCert: '/etc/ssl/root.crt' }, /^sslRootCert must be PEM text/],
    [{ sslRootCert: client.cert.replaceAll('\n', ' ') }, /^sslRootCert must be PEM text/],
    [{ sslRootCert: `${client.cert}\n${other.cert.slice(0, 200)}` }, /^sslRootCert must be PEM text/],
    [{ sslCert: `${client.cert}\n${client.key}`, sslKey: client.key }, /^sslCert must not hold a private key/],
    [{ sslCert: client.cert }, /^sslKey is required with sslCert/],
    [{ sslKey: client.key }, /^sslCert is required with sslKey/],
    [{ sslCert: client.cert, sslKey: other.key }, /^sslKey is not the key of sslCert/],
    [{ sslCert: client.cert, sslKey: locked }, /^sslKey must be a private key as PEM text, without a passphrase/],
  ];
  for (const [fields, message] of cases) expect(problems(fields)).toEqual([expect.stringMatching(message)]);
});

it.each([
  [['verify-full'], ['require'], true],
  [['prefer'], ['allow'], true],
  [['verify-ca', 'A'], ['verify-ca', 'B'], true],
  [['require', 'A'], ['require'], true],
  [['verify-ca', 'A'], ['verify-full'], true],
  [['verify-full'], ['verify-full', 'A'], true],
  [['require'], ['require', 'A'], false],
  [['prefer'], ['verify-full', 'A'], false],
  [['verify-ca', 'A'], ['verify-full', 'A'], false],
])('from %j to %j weakens TLS: %s', (before, after, expected) => {
  const settings = ([sslMode, sslRootCert]: string[]) => ({
    ...configuration.parse({ ...base, sslMode }),
    sslRootCert,
  });
  expect(weakensTls(settings(before), settings(after))).toBe(expected);
});
