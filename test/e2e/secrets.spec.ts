import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Api } from '../support/api';
import { startAzurite } from '../support/azurite-server';
import { createAuthority } from '../support/certificates';
import { startGcs } from '../support/gcs-server';
import { startPostgres } from '../support/postgres-server';

let api: Api;
let servers;
beforeAll(async () => {
  [api, ...servers] = await Promise.all([
    Api.start({ CONNECTOR_LOG_LEVEL: 'debug' }),
    startPostgres(),
    startAzurite(),
    startGcs(),
  ]);
});
afterAll(() => Promise.all([api.service, ...servers].map((server) => server.stop())));

const pemLine = (pem) => pem.split('\n')[2].trim();
const formsOf = (secret) => [
  secret,
  encodeURIComponent(secret),
  ...['base64', 'hex'].map((as) => Buffer.from(secret).toString(as)),
];

/** Uses a connection rightly and wrongly, on every route. */
async function exercise(type, configuration) {
  await api.post(`/connection-types/${type}/check`, { configuration });
  await api.post('/connections', { type, configuration: { ...configuration, unknown: 1 } });
  await api.post('/connections', {
    type,
    configuration: Object.fromEntries(Object.entries(configuration).map(([k, v]) => [k, [v]])),
  });
  await api.send('POST', '/connections', { body: JSON.stringify({ type, configuration }).slice(0, -2) });

  const path = await api.connect(type, configuration);
  await api.post(`${path}/check`);
  await api.post(`${path}/scan`);
  await api.post(`${path}/search`, { query: 'SELECT * FROM nothing' });
  await api.post(`${path}/blobs/access/https`, { ids: ['a.vcf'] });
  for (const field of Object.keys(configuration).map((name) => `/configuration/${name}`)) {
    await api.patch(path, [{ op: 'copy', from: field, path: '/name' }]);
    await api.patch(path, [{ op: 'test', path: field, value: 'guess' }]);
    await api.patch(path, [{ op: 'remove', path: `${field}/nothing` }]);
  }
  for (const route of [
    '',
    '/blobs?pageSize=1',
    '/tables',
    '/table/t/info',
    '/table/t/data',
    '/health',
    '/logs',
    '/changes',
  ])
    await api.get(path + route);
}

it('finds planted secrets in no answer, log line or store file', async () => {
  const [postgres, azurite, gcs] = servers;
  await (await azurite.client.createContainer('study')).containerClient.getBlockBlobClient('a.vcf').upload('a', 1);
  gcs.createBucket('study');
  gcs.put('study', 'a.vcf', 'a');
  const client = await (await createAuthority()).issue('reader');
  const { accountName, accessKey, endpoint } = azurite.configuration;
  const { serviceAccountKey } = gcs.configuration;
  const [wrongPassword, wrongKey] = [
    'planted-wrong-p@ssword',
    Buffer.from('planted-wrong-access-key').toString('base64'),
  ];

  await exercise('postgres', { ...postgres.configuration, sslCert: client.cert, sslKey: client.key });
  await exercise('postgres', { ...postgres.configuration, password: wrongPassword });
  await exercise('azure-blobstore', { ...azurite.configuration, container: 'study' });
  await exercise('azure-blobstore', { ...azurite.configuration, container: 'study', accessKey: wrongKey });
  const connectionString = `AccountName=${accountName};AccountKey=${accessKey};BlobEndpoint=${endpoint}`;
  await exercise('azure-blobstore', { connectionString, container: 'absent' });
  await exercise('gcs', { ...gcs.configuration, bucket: 'study' });
  await exercise('gcs', {
    ...gcs.configuration,
    serviceAccountKey: JSON.stringify(serviceAccountKey),
    bucket: 'absent',
  });
  await api.get('/connections');
  await api.get('/audit');

  // Killed, so that the write-ahead log is still there to be searched.
  await api.service.kill('SIGKILL');
  const files = readdirSync(api.service.dataDir).map((name) => readFileSync(join(api.service.dataDir, name), 'latin1'));
  const places = { answers: api.transcript.join('\n'), log: api.service.output(), store: files.join('\n') };
  const secrets = [
    postgres.configuration.password,
    wrongPassword,
    pemLine(client.key),
    accessKey,
    wrongKey,
    pemLine(serviceAccountKey.private_key),
    api.token,
  ];
  const leaks = Object.entries(places).flatMap(([place, text]) =>
    secrets
      .flatMap(formsOf)
      .filter((form) => text.includes(form))
      .map((form) => `${form} in ${place}`),
  );
  expect(leaks).toEqual([]);

  // The search can find things: what is not secret is there in the clear.
  expect(places.answers).toContain(endpoint);
  expect(places.store).toContain(endpoint);
  expect(places.log).toContain('A backend call failed');
});
