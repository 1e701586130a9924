import { randomUUID } from 'node:crypto';
import { startTcpProxy } from 'datalake-connector/driver-testkit';
import { Api, UNCONTACTED } from '../support/api';
import { startPostgres } from '../support/postgres-server';

let api: Api;
let postgres;
beforeAll(async () => {
  [api, postgres] = await Promise.all([
    Api.start({ CONNECTOR_AMBIENT_CREDENTIALS: 'allowed-bucket' }),
    startPostgres(),
  ]);
});
afterAll(() => Promise.all([api.service.stop(), postgres.stop()]));

const create = (fields = {}) => api.post('/connections', { type: 'postgres', configuration: UNCONTACTED, ...fields });
const rename = (value) => [{ op: 'replace', path: '/name', value }];
const signsIn = async (path) => (await api.post(`${path}/check`)).body.success;

describe('creating', () => {
  it('answers 200 with the connection, its ETag and its Location, and does not contact the backend', async () => {
    const proxy = await startTcpProxy(postgres.port);
    const { status, body, headers } = await create({
      name: 'Study',
      configuration: { ...UNCONTACTED, port: proxy.port },
    });
    await proxy.stop();

    expect(status).toBe(200);
    expect(body).toMatchObject({ name: 'Study', apis: ['tables', 'search'], createdBy: 'admin', updatedBy: 'admin' });
    expect(body.secretsSet).toEqual(['/configuration/password']);
    expect(body.configuration).not.toHaveProperty('password');
    expect(headers.get('etag')).toBe(`"${body.version}"`);
    expect((await api.get(`${headers.get('location')}?include=configuration`)).body).toEqual(body);
    expect(proxy.accepted).toBe(0);
  });

  it('ignores read-only and unknown fields outside the configuration', async () => {
    const { body } = await create({ version: '9', createdBy: 'someone', colour: 'red', id: null });
    expect(body).toMatchObject({ version: '1', createdBy: 'admin', name: 'PostgreSQL' });
    expect(body).not.toHaveProperty('colour');
  });

  it('gives one entry for each bad field, and names the nearest known field', async () => {
    const { password, host, ...rest } = UNCONTACTED;
    const { status, body } = await create({ configuration: { ...rest, pasword: password, port: '5432' } });
    expect(status).toBe(400);
    expect(Object.fromEntries(body.errors.map(({ pointer, detail }) => [pointer, detail]))).toEqual({
      '/configuration/host': 'configuration.host is required.',
      '/configuration/port': expect.stringMatching(/must be a/),
      '/configuration/pasword': 'configuration.pasword is not known; the nearest known name is password.',
    });
  });

  it.each([
    [{ type: 'oracle' }, '/type'],
    [{ id: 'study-1' }, '/id'],
    [{ configuration: { ...UNCONTACTED, host: '/var/run/postgresql' } }, '/configuration/host'],
    [{ type: 'gcs', configuration: { bucket: 'study' } }, '/configuration'],
    [{ type: 'gcs', configuration: { bucket: 'study', anonymous: true, prefix: 'a/../b' } }, '/configuration/prefix'],
    [{ type: 'gcs', configuration: { bucket: 'other-bucket', ambient: true } }, '/configuration/ambient'],
    [
      { type: 'gcs', configuration: { bucket: 'allowed-bucket', ambient: true, endpoint: 'http://127.0.0.1:1' } },
      '/configuration/ambient',
    ],
  ])('refuses %j at %s', async (fields, pointer) => {
    const { status, body } = await create(fields);
    expect([status, body.errors[0].pointer]).toEqual([400, pointer]);
  });

  it("saves a connection with the service's own identity where the operator allows it", async () => {
    expect((await create({ type: 'gcs', configuration: { bucket: 'allowed-bucket', ambient: true } })).status).toBe(
      200,
    );
  });

  it('trims a pasted host or bucket, but never a password', async () => {
    await postgres.sql(`CREATE ROLE spaced LOGIN PASSWORD ' two spaces '`);
    const login = { ...postgres.configuration, host: ' 127.0.0.1\n', username: 'spaced', password: ' two spaces ' };
    const path = await api.connect('postgres', login);
    expect((await api.get(path)).body.configuration.host).toBe('127.0.0.1');
    expect(await signsIn(path)).toBe(true);
    const bucket = await create({ type: 'gcs', configuration: { bucket: ' study ', anonymous: true } });
    expect(bucket.body.configuration.bucket).toBe('study');
  });

  it('never gives an id out twice, in any letter case, even after a delete', async () => {
    const id = randomUUID();
    expect((await create({ id: id.toUpperCase() })).body.id).toBe(id);
    expect((await create({ id })).code).toBe('id-in-use');
    expect((await api.send('DELETE', `/connections/${id}`)).status).toBe(200);
    expect((await create({ id })).status).toBe(409);
  });
});

describe('reading and deleting', () => {
  it('lists whole, by type, or in pages', async () => {
    await Promise.all([create(), create(), create()]);
    const whole = await api.get('/connections');
    expect(whole.next).toBeUndefined();
    const pages = await api.pages(api.get('/connections?pageSize=2'));
    expect(pages.length).toBe(Math.ceil(whole.body.length / 2));
    expect(pages.flat()).toEqual(whole.body);
    expect((await api.get('/connections?type=postgres')).body).toEqual(
      whole.body.filter(({ type }) => type === 'postgres'),
    );
  });

  it('answers 304 to the current version only', async () => {
    const path = await api.connect('postgres', UNCONTACTED);
    expect((await api.get(path)).headers.get('accept-patch')).toContain('application/json-patch+json');
    expect((await api.get(path, { 'if-none-match': 'W/"1"' })).status).toBe(304);
    expect((await api.get(path, { 'if-none-match': '"7"' })).status).toBe(200);
  });

  it('honours If-Match on delete', async () => {
    const path = await api.connect('postgres', UNCONTACTED);
    expect((await api.send('DELETE', path, { headers: { 'if-match': '"7"' } })).code).toBe('version-conflict');
    expect((await api.send('DELETE', path, { headers: { 'if-match': '"1"' } })).status).toBe(200);
    expect((await api.get(path)).status).toBe(404);
  });

  it.each([randomUUID(), 'not-an-id', "'%20OR%201=1--"])('answers 404 for the id %s on every route', async (id) => {
    const paths = Object.entries(api.document.paths).filter(([path]) => path.includes('{connectionId}'));
    expect(paths.length).toBeGreaterThan(8);
    for (const [path, operations] of paths) {
      for (const method of Object.keys(operations)) {
        const answer = await api.send(
          method.toUpperCase(),
          path.replace('{connectionId}', id).replace('{tableName}', 't'),
        );
        expect([path, method, answer.code]).toEqual([path, method, 'connection-not-found']);
      }
    }
  });
});

describe('patching', () => {
  let path;
  beforeEach(async () => (path = await api.connect('postgres', postgres.configuration)));
  const patch = (json, ifMatch = '"1"', headers = {}) =>
    api.send('PATCH', path, { json, headers: { ...(ifMatch && { 'if-match': ifMatch }), ...headers } });

  it.each(['"1"', '1', 'W/"1"', '"5", W/"1"'])('accepts If-Match: %s', async (ifMatch) => {
    const { status, headers } = await patch(rename('New'), ifMatch, { 'content-type': 'application/json-patch+json' });
    expect([status, headers.get('etag'), headers.get('content-location')]).toEqual([
      204,
      '"2"',
      api.service.url + path,
    ]);
  });

  it('records who edited, and keeps the password through a rename', async () => {
    const steward = api.as(await api.service.token('--subject', 'steward'));
    expect((await steward.patch(path, rename('New'))).status).toBe(204);
    expect((await api.get(path)).body).toMatchObject({ name: 'New', createdBy: 'admin', updatedBy: 'steward' });
    expect(await signsIn(path)).toBe(true);
  });

  it('applies an empty patch without a new version', async () => {
    const { status, headers } = await patch([]);
    expect([status, headers.get('etag')]).toEqual([204, '"1"']);
  });

  it('needs the current version', async () => {
    expect((await patch(rename('New'), null)).status).toBe(428);
    expect((await patch(rename('New'), '*')).status).toBe(428);
    const stale = await patch(rename('New'), '"0"');
    expect([stale.status, stale.code, stale.headers.get('etag')]).toEqual([409, 'version-conflict', '"1"']);
  });

  it('refuses another media type with Accept-Patch', async () => {
    const { status, headers } = await patch({ name: 'New' }, '"1"', { 'content-type': 'application/merge-patch+json' });
    expect([status, headers.get('accept-patch')]).toEqual([415, 'application/json-patch+json, application/json']);
  });

  it('lets exactly one of 50 simultaneous patches win', async () => {
    const answers = await Promise.all(Array.from({ length: 50 }, (_, index) => patch(rename(`Writer ${index}`))));
    expect(answers.map(({ status }) => status).sort()).toEqual([204, ...Array(49).fill(409)]);
    const winner = answers.findIndex(({ status }) => status === 204);
    expect((await api.get(path)).body).toMatchObject({ name: `Writer ${winner}`, version: '2' });
  });

  const password = '/configuration/password';
  const doubling = Array.from({ length: 40 }, (_, index) => ({
    op: 'copy',
    from: '/apis',
    path: `/apis/${index % 2}`,
  }));

  it.each([
    [{ op: 'add' }, 400, 'invalid-patch'],
    [[{ op: '_get', path: password }], 400, 'invalid-patch'],
    [[{ op: 'toString', path: '/name' }], 400, 'invalid-patch'],
    [[{ op: 'add', path: '/name' }], 400, 'invalid-patch'],
    [[{ op: 'add', path: 'name', value: 'x' }], 400, 'invalid-patch'],
    [[{ op: 'add', path: '/__proto__/x', value: 1 }], 400, 'invalid-patch'],
    [[{ op: 'add', path: '/constructor/prototype/x', value: 1 }], 400, 'invalid-patch'],
    [[{ op: 'remove', path: '' }], 400, 'invalid-patch'],
    [[{ op: 'move', from: '/apis', path: '/apis/0' }], 400, 'invalid-patch'],
    [doubling, 400, 'invalid-patch'],
    [[{ op: 'remove', path: '/configuration/nothing' }], 409, 'patch-path-not-found'],
    [[{ op: 'copy', from: '/toString', path: '/name' }], 409, 'patch-path-not-found'],
    [[{ op: 'replace', path: '/apis/length', value: 0 }], 409, 'patch-path-not-found'],
    [
      [
        { op: 'replace', path: '/configuration/port', value: 2 },
        { op: 'test', path: '/name', value: 'x' },
      ],
      409,
      'patch-test-failed',
    ],
    ...['/id', '/type', '/version', '/createdAt', '/createdBy', '/updatedAt', '/updatedBy'].map((field) => [
      [{ op: 'replace', path: field, value: 'x' }],
      422,
      'read-only-field',
    ]),
    [[{ op: 'replace', path: '', value: null }], 422, 'read-only-field'],
    [[{ op: 'add', path: '/colour', value: 'red' }], 422, 'invalid-patch-result'],
    [[{ op: 'remove', path: '/configuration' }], 422, 'invalid-patch-result'],
    [[{ op: 'replace', path: '/configuration/port', value: 'x' }], 422, 'invalid-patch-result'],
    [[{ op: 'copy', from: password, path: '/name' }], 422, 'secret-not-readable'],
    [[{ op: 'move', from: password, path: '/configuration/username' }], 422, 'secret-not-readable'],
    [[{ op: 'copy', from: '/configuration', path: '/name' }], 422, 'secret-not-readable'],
    [[{ op: 'test', path: password, value: 'guess' }], 422, 'secret-not-readable'],
    [[{ op: 'test', path: `${password}/0`, value: 'a' }], 422, 'secret-not-readable'],
    [[{ op: 'test', path: '/configuration', value: {} }], 422, 'secret-not-readable'],
    [[{ op: 'test', path: '', value: {} }], 422, 'secret-not-readable'],
    [[{ op: 'replace', path: '/configuration/host', value: 'localhost' }], 422, 'secret-required'],
    [[{ op: 'replace', path: '/configuration/port', value: 1 }], 422, 'secret-required'],
    [[{ op: 'replace', path: '/configuration/sslMode', value: 'disable' }], 422, 'secret-required'],
    [
      [{ op: 'replace', path: '/configuration', value: { ...UNCONTACTED, password: undefined } }],
      422,
      'secret-required',
    ],
  ])('refuses %j with %d %s, changes nothing and shows no secret', async (operations, status, code) => {
    const before = await api.get(path);
    const answer = await patch(operations);
    expect([answer.status, answer.code]).toEqual([status, code]);
    expect(answer.text).not.toContain(postgres.configuration.password);
    expect((await api.get(path)).body).toEqual(before.body);
  });

  it('answers a right guess at a secret as it answers a wrong one', async () => {
    const guess = async (value) => (await patch([{ op: 'test', path: password, value }])).body.errors;
    expect(await guess(postgres.configuration.password)).toEqual(await guess('wrong'));
  });

  it.each(['/configuration', ''])('keeps secrets when "%s" is replaced by what GET showed', async (pointer) => {
    const { body } = await api.get(path);
    expect((await patch([{ op: 'replace', path: pointer, value: pointer ? body.configuration : body }])).status).toBe(
      204,
    );
    expect(await signsIn(path)).toBe(true);
  });

  it('replaces, removes and adds a secret, and the next call uses it', async () => {
    expect(await signsIn(path)).toBe(true);
    await api.patch(path, [{ op: 'replace', path: password, value: 'wrong' }]);
    expect(await signsIn(path)).toBe(false);
    await api.patch(path, [{ op: 'remove', path: password }]);
    expect((await api.get(path)).body.secretsSet).toEqual([]);
    await api.patch(path, [{ op: 'add', path: password, value: postgres.configuration.password }]);
    expect(await signsIn(path)).toBe(true);
  });

  it('moves to another host when the secret comes again, and tightens TLS without it', async () => {
    const move = [
      { op: 'replace', path: '/configuration/host', value: 'localhost' },
      { op: 'replace', path: password, value: postgres.configuration.password },
    ];
    expect((await patch(move)).status).toBe(204);
    expect((await api.patch(path, [{ op: 'replace', path: '/configuration/sslMode', value: 'require' }])).status).toBe(
      204,
    );
  });

  it('does not let an endpoint be added to a bucket without its key', async () => {
    path = await api.connect('azure-blobstore', { accountName: 'study', container: 'files', accessKey: 'a2V5a2V5' });
    const answer = await patch([{ op: 'add', path: '/configuration/endpoint', value: 'http://127.0.0.1:1' }]);
    expect([answer.code, answer.body.errors[0].pointer]).toEqual(['secret-required', '/configuration/accessKey']);
  });
});
