import { z } from 'datalake-connector/driver-sdk';
import { parseConnectionString } from './connection-string';
import driver from './index';

const keyed = 'AccountName=studystore;AccountKey=planted==';
const account = { accountName: 'studystore', container: 'study' };
const application = { tenantId: 'contoso.example', clientId: 'app', clientSecret: 'planted' };

describe('the configuration of azure-blobstore', () => {
  it.each([
    { ...account, accessKey: ' planted== ' },
    { container: '$web', connectionString: keyed },
    { ...account, connectionString: keyed },
    { ...account, ...application },
    { ...account, anonymous: true, ambient: false },
    { ...account, ambient: true },
  ])('keeps %j as it is', (configuration) => {
    expect(driver.configuration.parse(configuration)).toEqual(configuration);
  });

  it('trims pasted names, and names the account for the ambient allow-list', () => {
    const parsed = driver.configuration.parse({ accountName: ' studystore\n', container: ' study ', ambient: true });
    expect(parsed).toEqual({ ...account, ambient: true });
    expect(driver.ambientTargets(parsed)).toEqual(['studystore']);
    expect(driver.ambientTargets({ ...account, anonymous: true })).toEqual([]);
  });

  it.each([
    ['accountName', { container: 'study', accessKey: 'planted' }],
    ['accountName', { ...account, accountName: 'other.example/', ambient: true }],
    ['accountName', { ...account, accountName: 'other', connectionString: keyed }],
    ['container', { ...account, container: 'study/../other', anonymous: true }],
    ['accessKey', { ...account, accessKey: keyed }],
    ['accessKey', { ...account, accessKey: '?sv=2024&sig=planted' }],
    ['connectionString', { ...account, connectionString: `${keyed};SharedAccessSignature=sv=2024` }],
    ['connectionString', { ...account, connectionString: 'https://studystore.example/?sv=2024&sig=planted' }],
    ['connectionString', { ...account, connectionString: 'UseDevelopmentStorage=true' }],
    ['connectionString', { ...account, connectionString: `${keyed};BlobEndpoint=file:///planted` }],
    ['connectionString', { ...account, connectionString: `${keyed};accountkey=planted` }],
    ['tenantId', { ...account, ...application, tenantId: '/other.example' }],
    ['endpoint', { ...account, ...application, endpoint: 'http://plain.example' }],
    ['ambient', { ...account, ambient: true, endpoint: 'https://other.example' }],
    ['anonymous', { ...account, accessKey: 'planted', anonymous: true }],
  ])('refuses a bad %s without quoting a secret (%#)', (field, configuration) => {
    const { issues } = driver.configuration.safeParse(configuration).error;
    expect(issues.map(({ path }) => path)).toEqual([[field]]);
    expect(issues[0].message).not.toContain('planted');
  });

  it('marks its secrets and destinations', () => {
    const schema = z.toJSONSchema(driver.configuration);
    const marked = (mark) => Object.keys(schema.properties).filter((field) => schema.properties[field][mark]);
    expect(marked('writeOnly')).toEqual(['accessKey', 'connectionString', 'clientSecret']);
    expect(marked('x-destination')).toEqual(['accountName', 'endpoint', 'tenantId']);
    expect(schema['x-sign-in']).toHaveLength(5);
  });

  it.each([
    ['', 'https://studystore.blob.core.windows.net'],
    ['DefaultEndpointsProtocol=http;EndpointSuffix=cloud.example', 'http://studystore.blob.cloud.example'],
    ['EndpointSuffix=cloud.example;BlobEndpoint=https://own.example', 'https://own.example'],
  ])('finds the endpoint of a connection string that ends in "%s"', (rest, endpoint) => {
    const expected = { accountName: 'studystore', accessKey: 'planted==', endpoint };
    expect(parseConnectionString(`${keyed};${rest}`)).toEqual(expected);
  });
});
