import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { Api, eventually, UNCONTACTED } from '../support/api';

let api: Api;
beforeAll(async () => {
  api = await Api.start({
    CONNECTOR_ORGANIZATION_NAME: 'Example Lab',
    CONNECTOR_CONTACT_URL: 'mailto:data@example.org',
  });
});
afterAll(() => api.service.stop());

const rawRequest = (request) => text(connect(Number(new URL(api.service.url).port), '127.0.0.1').end(request));

describe('open routes', () => {
  it('describes itself as GA4GH service-info', async () => {
    const { body } = await api.as(undefined).get('/service-info');
    expect(body).toMatchObject({
      type: { group: 'com.dnastack', artifact: 'datalake', version: '1.0.0' },
      organization: { name: 'Example Lab', url: `${api.service.url}/` },
      contactUrl: 'mailto:data@example.org',
    });
  });

  it.each(['/livez', '/readyz'])('answers %s', async (path) => {
    expect((await api.as(undefined).get(path)).body).toEqual({ status: 'ok' });
  });

  it('serves the docs page and all that it loads', async () => {
    const page = await api.as(undefined).get('/docs');
    const files = [...page.text.matchAll(/(?:src|href)="(?!data:)([^"]+)"/g)].map((match) => match[1]);
    expect(files).toHaveLength(3);
    for (const file of files) expect((await api.as(undefined).get(`/${file}`)).status).toBe(200);
    expect((await api.get('/docs/..%2Fpackage.json')).status).toBe(404);
  });

  it('documents the limits that it validates by', () => {
    const { parameters } = api.document.paths['/connections/{connectionId}/table/{tableName}/data'].get;
    const named = Object.fromEntries(parameters.map((parameter) => [parameter.name, parameter]));
    expect(named.pageSize.schema).toMatchObject({ type: 'integer', minimum: 1, maximum: 10_000, default: 1000 });
    expect(named.filter).toMatchObject({ style: 'deepObject', schema: { type: 'object' } });
  });
});

describe('connection types', () => {
  it('lists each with its APIs, a schema that marks secrets, and an icon that needs no token', async () => {
    const { body } = await api.get('/connection-types');
    const types = Object.fromEntries(body.map((type) => [type.id, type]));
    expect(types.postgres.apis).toEqual(['tables', 'search']);
    expect(types.postgres.configurationSchema.properties.password.writeOnly).toBe(true);
    expect(types.postgres.configurationSchema.properties).not.toHaveProperty('prefix');
    expect(types['azure-blobstore'].configurationSchema.properties).toHaveProperty('prefix');
    expect(types.gcs.configurationSchema.properties.serviceAccountKey.writeOnly).toBe(true);
    for (const { icon } of body) expect((await api.as(undefined).get(icon)).text).toMatch(/^<svg/);
  });
});

describe('every answer', () => {
  it('has security headers, errors too', async () => {
    const { headers, code } = await api.get('/nowhere');
    expect(code).toBe('route-not-found');
    expect(Object.fromEntries(headers)).toMatchObject({
      'x-content-type-options': 'nosniff',
      'content-security-policy': "default-src 'none';frame-ancestors 'none'",
      'cache-control': 'no-store',
    });
    expect(headers.has('x-powered-by')).toBe(false);
  });

  it('has a request id, which the JSON log repeats without the query or the token', async () => {
    const { headers, body } = await api.get('/connections/none?patient=Doe');
    expect(body.requestId).toBe(headers.get('x-request-id'));
    await eventually(() => api.service.output().includes(body.requestId));

    const lines = api.service
      .output()
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(lines.at(-1)).toMatchObject({
      requestId: body.requestId,
      path: '/connections/none',
      status: 404,
      principal: 'admin',
    });
    expect(api.service.output()).not.toMatch(new RegExp(`Doe|${api.token}`));
  });

  it("keeps the caller's request id only when it is plain", async () => {
    expect((await api.get('/livez', { 'x-request-id': 'trace-1' })).headers.get('x-request-id')).toBe('trace-1');
    expect((await api.get('/livez', { 'x-request-id': '"<b>' })).headers.get('x-request-id')).toMatch(/^[\da-f-]{36}$/);
  });
});

describe('bad input', () => {
  const valid = JSON.stringify({ type: 'postgres', configuration: UNCONTACTED });
  const withName = (name) => valid.replace('{', `{"name":${name},`);
  const nested = (depth) => valid.replace('{', `{"extra":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)},`);
  const chunks = (count) => ReadableStream.from(Array.from({ length: count }, () => Buffer.alloc(65_536, ' ')));

  it.each([
    ['malformed JSON', '{"type":\n  hunter2}', 400, /not valid JSON: see line 2, column 3/],
    ['a cut-off body', valid.slice(0, -3), 400, /not valid JSON/],
    ['an empty body', '', 400, /empty/],
    ['a list', '[]', 400, /The body must be an object/],
    ['null', 'null', 400, /The body must be an object/],
    ['a wrong type', withName('5'), 400, /name must be a string/],
    ['a NUL', withName('"a\\u0000"'), 400, /name holds a NUL/],
    ['a NUL in a key', '{"a\\u0000":1}', 400, /NUL/],
    ['a lone surrogate', withName('"\\ud800"'), 400, /surrogate/],
    ['a repeated field', withName('"a","name":"b"'), 400, /"name" twice/],
    ['a prototype', '{"configuration":{"__proto__":{"a":1}}}', 400, /__proto__/],
    ['bytes that are not UTF-8', Buffer.from(withName('"é"'), 'latin1'), 400, /not valid utf-8/],
    ['65 levels', nested(65), 400, /deeper than 64/],
    ['400,000 levels', '['.repeat(400_000), 400, /deeper than 64/],
    ['a body over 1 MB', valid.padEnd(1024 * 1024 + 1), 413, /1 MB/],
    ['a chunked body over 1 MB', chunks(17), 413, /1 MB/],
  ])('refuses %s, names the cause and stores nothing', async (_case, body, status, cause) => {
    const before = (await api.get('/connections')).body;
    const answer = await api.send('POST', '/connections', { body });
    expect([answer.status, answer.body.message]).toEqual([status, expect.stringMatching(cause)]);
    expect(answer.text).not.toContain('hunter2');
    expect((await api.get('/connections')).body).toEqual(before);
  });

  it.each([
    ['a byte-order mark', `\ufeff${withName('"Zoë"')}`],
    ['UTF-16 with a byte-order mark', Buffer.from(`\ufeff${withName('"Zoë"')}`, 'utf16le')],
    ['64 levels', nested(64).replace('{', '{"name":"Zoë",')],
    ['brackets in a string', withName(`"Zoë","extra":"\\"${'['.repeat(100)}"`)],
  ])('reads %s', async (_case, body) => {
    expect((await api.send('POST', '/connections', { body })).body.name).toBe('Zoë');
  });

  it('refuses another media type, and a broken or unknown encoding', async () => {
    const send = (headers) => api.send('POST', '/connections', { body: valid, headers });
    expect((await send({ 'content-type': 'application/x-www-form-urlencoded' })).status).toBe(415);
    expect((await send({ 'content-encoding': 'gzip' })).status).toBe(400);
    expect((await send({ 'content-encoding': 'rot13' })).status).toBe(415);
  });

  it.each([
    ['/connections/%zz', /percent-encoding/],
    ['/connections?type=%E0%A4', /percent-encoding/],
    ['/connections?type=%00', /NUL/],
    ['/connections?type=a&type=b', /type is given twice/],
    ['/connections?type[a]=b', /type must be a string/],
    ['/connections?pageSize=0', /pageSize must be a whole number from 1 to 10000/],
    ['/connections?pageSize=10001', /pageSize/],
    ['/connections?pageSize=1e2', /pageSize/],
    ['/connections?pageToken=abc', /page token/],
  ])('refuses %s', async (target, cause) => {
    const { status, body } = await api.get(target);
    expect([status, body.message]).toEqual([400, expect.stringMatching(cause)]);
  });

  it('explains a request that is not HTTP, or has a bad Host', async () => {
    expect(await rawRequest('GET /a b HTTP/1.1\r\n\r\n')).toMatch(/^HTTP\/1.1 400[^]*not valid HTTP/);
    expect(await rawRequest(`GET /${'a'.repeat(70_000)} HTTP/1.1\r\n\r\n`)).toMatch(/larger than 64 KB/);
    expect(await rawRequest('GET /service-info HTTP/1.1\r\nHost: a>b\r\n\r\n')).toMatch(
      /^HTTP\/1.1 400[^]*Host header/,
    );
  });
});

describe('links', () => {
  it('ignore forwarding headers unless the proxy is trusted, and follow the public URL when it is set', async () => {
    const forwarded = { 'x-forwarded-host': 'edge.example.org', 'x-forwarded-proto': 'https' };
    const docsUrl = async () => (await api.get('/service-info', forwarded)).body.documentationUrl;
    expect(await docsUrl()).toBe(`${api.service.url}/docs`);
    await api.service.restart({ CONNECTOR_TRUSTED_PROXIES: '127.0.0.0/8' });
    expect(await docsUrl()).toBe('https://edge.example.org/docs');

    await api.service.restart({ CONNECTOR_PUBLIC_URL: 'https://publisher.example.org/relay/lab/' });
    expect(await docsUrl()).toBe('https://publisher.example.org/relay/lab/docs');
    await Promise.all([api.connect('postgres', UNCONTACTED), api.connect('postgres', UNCONTACTED)]);
    expect((await api.get('/connections?pageSize=1')).next).toMatch(
      /^https:\/\/publisher.example.org\/relay\/lab\/connections\?pageSize=1&/,
    );
  });
});
