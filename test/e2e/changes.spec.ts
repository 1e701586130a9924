import { createServer } from 'node:http';
import { Api, eventually } from '../support/api';
import { startAzurite } from '../support/azurite-server';
import { startGcs } from '../support/gcs-server';
import { listen } from '../support/ports';
import { startPostgres } from '../support/postgres-server';
import { alterStore } from '../support/store-file';

let api: Api;
let postgres;
let azurite;
let gcs;
beforeAll(async () => {
  [api, postgres, azurite, gcs] = await Promise.all([Api.start(), startPostgres(), startAzurite(), startGcs()]);
});
afterAll(() => Promise.all([api.service, postgres, azurite, gcs].map((server) => server.stop())));

const scan = (path) => api.post(`${path}/scan`);
const changesOf = async (path, query = '') =>
  (await api.pages(api.get(`${path}/changes?${query}`))).flatMap(({ changes }) => changes);
const summaryOf = async (path, query?) =>
  (await changesOf(path, query)).map(({ type, subject }) => `${type} ${subject}`);

let containers = 0;
async function container(keys, fields = {}) {
  const { containerClient } = await azurite.client.createContainer(`study-${++containers}`);
  const put = (key, text = key) => containerClient.getBlockBlobClient(key).upload(text, text.length);
  for (const key of keys) await put(key);
  const path = await api.connect('azure-blobstore', {
    ...azurite.configuration,
    container: containerClient.containerName,
    ...fields,
  });
  return { path, put, remove: (key) => containerClient.deleteBlob(key) };
}

describe('a scan', () => {
  it('takes a baseline, then reports blobs added, changed and removed under the prefix, once', async () => {
    const { path, put, remove } = await container(['run1/kept', 'run1/edited', 'run1/gone', 'run10/other'], {
      prefix: 'run1',
    });
    expect((await api.get(`${path}/changes`)).body).toEqual({
      changes: [],
      position: 0,
      latestPosition: 0,
      pagination: {},
    });
    expect((await scan(path)).body).toMatchObject({ success: true, baseline: true, seen: 3, added: 0 });
    expect(await changesOf(path)).toEqual([]);

    await Promise.all([put('run1/edited', 'anew'), put('run1/new'), remove('run1/gone'), put('run10/more')]);
    const { body } = await scan(path);
    expect(body).toMatchObject({ baseline: false, seen: 3, added: 1, changed: 1, removed: 1 });
    expect((await api.get(`${path}/changes`)).body.lastScan).toEqual(body);
    await scan(path);
    expect(await summaryOf(path)).toEqual(['blob.changed edited', 'blob.added new', 'blob.removed gone']);
    const [{ size, version }] = (await api.get(`${path}/blobs?prefix=edited`)).body.blobList;
    expect((await changesOf(path))[0]).toMatchObject({ position: 1, size, version });
    expect((await api.get(`${path}/logs?purpose=scan`)).body).toHaveLength(3);
  });

  it('reports tables added, removed and changed in shape, but not new rows or comments', async () => {
    await postgres.sql(
      'CREATE TABLE grown (a int); CREATE TABLE retyped (a int); CREATE TABLE filled (a int); CREATE TABLE gone (a int); CREATE TABLE narrowed (a numeric(10, 4))',
    );
    const path = await api.connect('postgres', postgres.configuration);
    await scan(path);
    await postgres.sql(`
      ALTER TABLE grown ADD description text; ALTER TABLE retyped ALTER a TYPE bigint; DROP TABLE gone;
      ALTER TABLE narrowed ALTER a TYPE numeric(10, 0); CREATE VIEW fresh AS SELECT 1;
      INSERT INTO filled VALUES (1); COMMENT ON COLUMN filled.a IS 'Noted'; ANALYZE`);
    await scan(path);
    expect((await summaryOf(path)).sort()).toEqual([
      'table.added public.fresh',
      'table.changed public.grown',
      'table.changed public.narrowed',
      'table.changed public.retyped',
      'table.removed public.gone',
    ]);
  });

  it('does not remove a URL that its driver had to skip, until the server says that it is gone', async () => {
    let flaky = 200;
    const server = createServer(({ url }, response) =>
      response.writeHead(url === '/flaky' ? flaky : 200, { 'content-length': 0, etag: '"1"' }).end(),
    );
    const origin = `http://127.0.0.1:${await listen(server)}`;
    const path = await api.connect('https', { urls: `${origin}/steady\n${origin}/flaky` });
    await scan(path);
    flaky = 500;
    expect((await scan(path)).body).toMatchObject({ seen: 1, removed: 0 });
    flaky = 404;
    await scan(path);
    server.close();
    expect(await summaryOf(path)).toEqual([`blob.removed ${origin}/flaky`]);
  });

  it('runs by itself for a monitored connection, also after a restart, until that is turned off', async () => {
    const { path, put } = await container(['a']);
    expect((await api.patch(path, [{ op: 'replace', path: '/monitor', value: { intervalSeconds: 0 } }])).status).toBe(
      422,
    );
    await api.patch(path, [{ op: 'replace', path: '/monitor', value: { intervalSeconds: 1 } }]);
    await eventually(async () => (await api.get(`${path}/changes`)).body.lastScan);
    await api.service.restart({}, 'SIGKILL');
    await put('b');
    await eventually(async () => (await summaryOf(path)).join() === 'blob.added b');
    expect((await api.get(`${path}/health`)).body.recentCallList[0]).toMatchObject({
      purpose: 'scan',
      principal: 'system:monitor',
    });

    await api.patch(path, [{ op: 'remove', path: '/monitor' }]);
    // Another connection's scans show that time enough has passed.
    const { body } = await api.post('/connections', {
      type: 'postgres',
      configuration: postgres.configuration,
      monitor: { intervalSeconds: 1 },
    });
    const scansOf = async (one) => (await api.get(`${one}/logs`)).body.length;
    await eventually(() => scansOf(`/connections/${body.id}`));
    const before = await scansOf(path);
    await eventually(async () => (await scansOf(`/connections/${body.id}`)) >= 3);
    await api.send('DELETE', `/connections/${body.id}`);
    expect([(await api.get(path)).body.monitor, await scansOf(path)]).toEqual([null, before]);
  });
});

describe('a scan that does not finish', () => {
  let buckets = 0;
  let bucket;
  let path;
  const fill = (count) => {
    gcs.createBucket(bucket);
    for (let index = 0; index < count; index++) gcs.put(bucket, `file-${1000 + index}`, 'x');
  };
  beforeEach(async () => {
    bucket = `study-${++buckets}`;
    fill(1500);
    path = await api.connect('gcs', { ...gcs.configuration, bucket });
  });
  /** Lets the first page through, and resolves when the second is asked for. */
  const stallSecondPage = () =>
    new Promise((resolve) => gcs.failNext(undefined, (_request, response) => resolve(response)));

  it('reports no removal when the backend fails in the middle, and the next one reports the true ones', async () => {
    await scan(path);
    gcs.put(bucket, 'added', 'x');
    gcs.failNext(undefined, 500, 500, 500);
    expect((await scan(path)).status).toBe(502);
    expect(await summaryOf(path)).toEqual(['blob.added added']);
    expect((await api.get(`${path}/changes`)).body.lastScan).toMatchObject({ success: false, seen: 1000, removed: 0 });
    expect((await api.get(`${path}/health`)).body.status).toBe('INTERMITTENT');
    expect((await scan(path)).body).toMatchObject({ seen: 1501, added: 0, changed: 0, removed: 0 });
  });

  it('is no baseline', async () => {
    gcs.failNext(undefined, 500, 500, 500);
    await scan(path);
    expect((await scan(path)).body).toMatchObject({ baseline: true, seen: 1500 });
    expect(await changesOf(path)).toEqual([]);
  });

  it.each(['SIGKILL', 'SIGTERM'])('reports no removal when %s cuts it short', async (signal) => {
    await scan(path);
    const stalled = stallSecondPage();
    await api.patch(path, [{ op: 'add', path: '/monitor', value: { intervalSeconds: 3600 } }]);
    await stalled;
    await api.service.restart({}, signal);
    const { lastScan, latestPosition } = await eventually(async () => {
      const { body } = await api.get(`${path}/changes`);
      return body.lastScan.success && !body.lastScan.baseline && body;
    });
    expect([lastScan.seen, latestPosition]).toEqual([1500, 0]);
  });

  it('stops when the connection is reconfigured under it', async () => {
    await scan(path);
    const stalled = stallSecondPage();
    const running = scan(path);
    const response = await stalled;
    await api.patch(path, [{ op: 'add', path: '/configuration/prefix', value: '' }]);
    response.writeHead(200, { 'content-type': 'application/json' }).end('{"kind": "storage#objects"}');
    expect((await running).code).toBe('scan-interrupted');
    expect(await changesOf(path)).toEqual([]);
  });
});

describe('the feed', () => {
  it('gives a reader who resumes every change once and in order, while scans race with writes', async () => {
    const { path, put } = await container([]);
    await scan(path);
    const keys = Array.from({ length: 40 }, (_, index) => `file-${index}`);
    let isWriting = true;
    const writers = Promise.all(
      keys.map((key, index) => (index % 2 ? put(key) : scan(path).then(() => put(key))).then(() => scan(path))),
    );
    void writers.finally(() => (isWriting = false));

    const read = [];
    for (let after = 0, isLast = false; !isLast;) {
      const wasWriting = isWriting;
      const { body, next } = await api.get(`${path}/changes?after=${after}&pageSize=7`);
      read.push(...body.changes);
      [after, isLast] = [body.position, !wasWriting && !next];
    }
    expect(read.map(({ position }) => position)).toEqual(keys.map((_, index) => index + 1));
    expect(read.map(({ subject }) => subject).sort()).toEqual(keys.sort());
    expect(await changesOf(path, 'pageSize=7')).toEqual(read);
  });

  it('says 410 for a position that is no longer kept, and 400 for one that never was', async () => {
    const { path, put } = await container([]);
    await scan(path);
    await Promise.all(['a', 'b', 'c'].map((key) => put(key)));
    await scan(path);
    alterStore(api.service, `UPDATE changes SET at = '2020-01-01T00:00:00.000Z' WHERE position = 2`);
    await api.service.restart();
    await eventually(async () => (await api.get(`${path}/changes?after=1`)).status === 410);
    expect([await summaryOf(path), await summaryOf(path, 'after=2')]).toEqual([['blob.added c'], ['blob.added c']]);
    expect((await api.get(`${path}/changes?after=4`)).status).toBe(400);
  });

  it('shows names only to a token that may list them', async () => {
    const { path } = await container([]);
    const monitor = api.as(await api.service.token('--scope', 'dlcon:connection:read'));
    expect((await monitor.get(`${path}/changes`)).body.message).toContain('dlcon:blob:info');
  });
});
