import { Api } from '../support/api';
import { apiLosses } from './api-losses';
import committed from './openapi.json';
import { ALL_INTEGRATIONS } from './store-fixture';

it("loses nothing of the committed OpenAPI document in today's", async () => {
  const { document, service } = await Api.start(ALL_INTEGRATIONS);
  await service.stop();
  expect(apiLosses(committed, document)).toEqual([]);
});

describe('the comparison', () => {
  const BLOBS = '/connections/{connectionId}/blobs';
  function lossesAfter(edit) {
    const document = JSON.parse(JSON.stringify(committed));
    const { paths, components } = document;
    const list = paths[BLOBS].get;
    const body = paths['/connections'].post.requestBody.content['application/json'].schema;
    const pageSize = list.parameters.find(({ name }) => name === 'pageSize');
    const { Blob: blob, Health: health, 's3.Configuration': s3 } = components.schemas;
    edit({ paths, schemas: components.schemas, list, body, pageSize, blob, health, s3 });
    return apiLosses(committed, document);
  }

  it.each([
    [`${BLOBS} is gone`, ({ paths }) => delete paths[BLOBS]],
    ['/connections post is gone', ({ paths }) => delete paths['/connections'].post],
    ['operationId changed', ({ list }) => (list.operationId = 'other')],
    ['needs another scope', ({ list }) => list.security[0].bearer.push('dlcon:more')],
    ['/livez get: it needs another scope', ({ paths, list }) => (paths['/livez'].get.security = list.security)],
    ['query pageSize is gone', ({ pageSize }) => (pageSize.name = 'size')],
    ['query pageSize is now required', ({ pageSize }) => (pageSize.required = true)],
    ['pageSize: its maximum fell', ({ pageSize }) => pageSize.schema.maximum--],
    ['pageSize: its minimum rose', ({ pageSize }) => pageSize.schema.minimum++],
    ['it now needs a body', ({ list }) => (list.requestBody = { required: true })],
    ['name is now required', ({ body }) => body.required.push('name')],
    ['it now refuses other fields', ({ body }) => (body.additionalProperties = false)],
    ['name: its type changed from null', ({ body }) => body.properties.name.anyOf.pop()],
    ['name: its maxLength fell', ({ body }) => body.properties.name.anyOf[0].maxLength--],
    ['type: it now takes only some values', ({ body }) => (body.properties.type.enum = ['s3'])],
    ['404 is gone', ({ list }) => delete list.responses[404]],
    ['200 header Link is gone', ({ list }) => delete list.responses[200].headers.Link],
    ['200 application/json is gone', ({ list }) => (list.responses[200].content = {})],
    ['blobList [] size is gone', ({ blob }) => delete blob.properties.size],
    ['id is no longer always there', ({ blob }) => (blob.required = [])],
    ['size: its type changed from integer to string', ({ blob }) => (blob.properties.size.type = 'string')],
    [
      'may now be of another type',
      ({ blob }) => (blob.properties.id = { anyOf: [blob.properties.id, { type: 'null' }] }),
    ],
    ['status: DOWN is gone', ({ health }) => health.properties.status.enum.pop()],
    ['s3.Configuration is gone', ({ schemas }) => delete schemas['s3.Configuration']],
    ['region: its default changed', ({ s3 }) => (s3.properties.region.default = 'eu-west-1')],
    ['bucket: its pattern changed', ({ s3 }) => (s3.properties.bucket.pattern = '^a$')],
  ])('notices that %s', (loss, edit) => {
    expect(lossesAfter(edit)).toContainEqual(expect.stringContaining(loss));
  });

  it('lets additions, wider input and new wording pass', () => {
    const losses = lossesAfter(({ paths, list, body, pageSize, blob, health }) => {
      paths['/new'] = { get: list };
      list.summary = 'Other words';
      list.parameters.push({ in: 'query', name: 'sort', schema: { type: 'string' } });
      pageSize.schema.maximum++;
      body.required.pop();
      body.properties.type = { anyOf: [body.properties.type, { type: 'null' }] };
      blob.properties.owner = { type: 'string' };
      blob.required.push('owner');
      health.properties.status.enum.push('UNKNOWN');
    });
    expect(losses).toEqual([]);
  });
});
