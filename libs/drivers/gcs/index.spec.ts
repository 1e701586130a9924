import { generateKeyPairSync } from 'node:crypto';
import { z } from 'datalake-connector/driver-sdk';
import driver from './index';

const pem = (type, options) => generateKeyPairSync(type, options).privateKey.export({ type: 'pkcs8', format: 'pem' });
const key = {
  type: 'service_account',
  client_email: 'reader@study.example',
  private_key: pem('rsa', { modulusLength: 2048 }),
};

describe('the configuration of gcs', () => {
  it.each([
    ['an object', key],
    ['text', JSON.stringify(key)],
    ['text with a byte-order mark', `\uFEFF${JSON.stringify(key, null, 2)}\r\n`],
  ])('keeps a key given as %s unaltered', (_, serviceAccountKey) => {
    const parsed = driver.configuration.parse({ bucket: ' study\n', serviceAccountKey });
    expect(parsed).toEqual({ bucket: 'study', serviceAccountKey });
  });

  it.each([
    ['serviceAccountKey', { serviceAccountKey: { ...key, type: 'external_account', credential_source: 'planted' } }],
    ['serviceAccountKey', { serviceAccountKey: { type: 'authorized_user', refresh_token: 'planted' } }],
    ['serviceAccountKey', { serviceAccountKey: '{"private_key": planted' }],
    ['serviceAccountKey', { serviceAccountKey: '/keys/planted.json' }],
    ['serviceAccountKey', { serviceAccountKey: ['planted'] }],
    ['serviceAccountKey', { serviceAccountKey: { ...key, client_email: undefined } }],
    ['serviceAccountKey', { serviceAccountKey: { ...key, private_key: 'planted' } }],
    ['serviceAccountKey', { serviceAccountKey: { ...key, private_key: pem('ed25519') } }],
    ['bucket', { bucket: 'gs://study', anonymous: true }],
    ['endpoint', { endpoint: 'https://own.example/storage/v1', anonymous: true }],
    ['endpoint', { endpoint: 'own.example', anonymous: true }],
    ['userProject', { userProject: 'payer', anonymous: true }],
    ['ambient', { endpoint: 'https://own.example', ambient: true }],
  ])('refuses a bad %s without quoting a secret (%#)', (field, configuration) => {
    const { issues } = driver.configuration.safeParse({ bucket: 'study', ...configuration }).error;
    expect(issues.map(({ path }) => path)).toEqual([[field]]);
    expect(issues[0].message).not.toMatch(/planted|PRIVATE/);
  });

  it('marks the whole key as one secret, and the endpoint as its destination', () => {
    expect(z.toJSONSchema(driver.configuration)).toMatchObject({
      properties: { serviceAccountKey: { writeOnly: true }, endpoint: { 'x-destination': true } },
      'x-sign-in': { length: 3 },
    });
  });

  it('names the bucket for the ambient allow-list', () => {
    expect(driver.ambientTargets({ bucket: 'study', ambient: true })).toEqual(['study']);
    expect(driver.ambientTargets({ bucket: 'study', anonymous: true })).toEqual([]);
  });
});
