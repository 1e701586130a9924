import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, readdirSync, readlinkSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Api, eventually } from '../support/api';

const TEXT = '0123456789';
const scratch = mkdtempSync(join(tmpdir(), 'connector-downloads-'));
const root = join(scratch, 'root');

let api: Api;
let path;
beforeAll(async () => {
  mkdirSync(join(root, 'run1'), { recursive: true });
  writeFileSync(join(root, 'run1/a.bam'), TEXT);
  writeFileSync(join(root, 'page "é"\n.html'), '<script>alert(1)</script>');
  api = await Api.start({ CONNECTOR_FILESYSTEM_ROOTS: root });
});
beforeEach(async () => (path = await api.connect('filesystem', { path: root })));
afterAll(async () => {
  await api.service.stop();
  rmSync(scratch, { recursive: true });
});

const urlOf = async (id) => (await api.post(`${path}/blobs/access/https`, { id })).body.accessUrls[0].url;
const get = (url, headers = {}) => api.as(undefined).get(url, headers);

/** Sparse, and far more than the sockets on the way can hold. */
async function startLargeDownload(name, signal?) {
  writeFileSync(join(root, name), randomBytes(16));
  truncateSync(join(root, name), 2 ** 31);
  return fetch(await urlOf(name), { signal });
}

it.each([scratch, `${root}/..`, `${root}-other`, '/'])(
  'refuses to register %s, which is outside the roots',
  async (folder) => {
    const { status, body } = await api.post('/connections', { type: 'filesystem', configuration: { path: folder } });
    expect([status, body.errors[0].pointer]).toEqual([400, '/configuration/path']);
  },
);

it('gives a URL that ends in the file name, shows no path and needs no token', async () => {
  const url = await urlOf('run1/a.bam');
  expect(url).toMatch(new RegExp(`^${api.service.url}/downloads/a\\.bam\\?signature=[\\w-]+$`));
  expect((await get(url)).text).toBe(TEXT);
  expect(await eventually(async () => (await api.get(`${path}/logs?purpose=read-blob`)).body[0])).toMatchObject({
    target: 'run1/a.bam',
    principal: 'admin',
  });
  expect(api.service.output()).not.toMatch(/a\.bam|signature/);
});

it('answers HEAD with the length and no bytes', async () => {
  const response = await fetch(await urlOf('run1/a.bam'), { method: 'HEAD' });
  expect(Object.fromEntries(response.headers)).toMatchObject({
    'content-length': '10',
    'accept-ranges': 'bytes',
    'access-control-allow-origin': '*',
  });
});

it.each([
  ['bytes=2-4', 206, '234', 'bytes 2-4/10'],
  ['bytes=8-', 206, '89', 'bytes 8-9/10'],
  ['bytes=-3', 206, '789', 'bytes 7-9/10'],
  ['bytes=-99', 206, TEXT, 'bytes 0-9/10'],
  ['bytes=9-99999999999999999999', 206, '9', 'bytes 9-9/10'],
  ['bytes=10-', 416, expect.stringContaining('10 bytes'), 'bytes */10'],
  ['bytes=-0', 416, expect.stringContaining('10 bytes'), 'bytes */10'],
  ['bytes=0-1,4-5', 200, TEXT, null],
  ['bytes=5-2', 200, TEXT, null],
  ['lines=1-2', 200, TEXT, null],
])('answers Range: %s with %d', async (range, ...expected) => {
  const { status, text, headers } = await get(await urlOf('run1/a.bam'), { range });
  expect([status, text, headers.get('content-range')]).toEqual(expected);
});

it('serves one version for each URL, and does not resume an older one', async () => {
  writeFileSync(join(root, 'changing'), 'before');
  const url = await urlOf('changing');
  const { headers } = await get(url);
  const resume = { range: 'bytes=3-', 'if-range': headers.get('etag') };
  expect((await get(url, resume)).text).toBe('ore');
  expect((await get(url, { ...resume, 'if-range': headers.get('last-modified') })).text).toBe('ore');
  writeFileSync(join(root, 'changing'), 'afterwards');
  expect((await get(url, { range: 'bytes=3-' })).code).toBe('blob-not-found');
  expect(await get(await urlOf('changing'), resume)).toMatchObject({ status: 200, text: 'afterwards' });
});

it("answers a browser's preflight", async () => {
  const { status, headers } = await api.as(undefined).send('OPTIONS', await urlOf('run1/a.bam'));
  expect([status, headers.get('access-control-allow-headers')]).toEqual([204, 'Range, If-Range']);
});

it('warns in a check when nothing lies under the prefix', async () => {
  const check = (prefix) => api.post('/connection-types/filesystem/check', { configuration: { path: root, prefix } });
  expect((await check('run1')).body.warnings).toBeUndefined();
  expect((await check('runl')).body).toMatchObject({ success: true, warnings: [{ code: 'nothing-found' }] });
});

it('records a download that ends during shutdown', async () => {
  const caller = new AbortController();
  await startLargeDownload('last', caller.signal);
  const exited = api.service.kill();
  await eventually(() => api.service.output().includes('Stopping'));
  caller.abort();
  await exited;
  await api.service.restart();
  expect((await api.get(`${path}/logs?purpose=read-blob`)).body).toMatchObject([{ status: 499 }]);
});

it('always serves a download, never a page', async () => {
  const { headers } = await get(await urlOf('page "é"\n.html'));
  expect(Object.fromEntries(headers)).toMatchObject({
    'content-type': 'application/octet-stream',
    'content-disposition': expect.stringMatching(/^attachment;.*%C3%A9/),
    'x-content-type-options': 'nosniff',
  });
});

it("does not give the BAM for its index's name, and dies with a change or the deletion of the connection", async () => {
  let url = await urlOf('run1/a.bam');
  expect((await get(url.replace('a.bam', 'a.bam.bai'))).status).toBe(403);
  await api.patch(path, [{ op: 'add', path: '/configuration/prefix', value: 'run1' }]);
  expect((await get(url)).code).toBe('invalid-download-url');
  url = await urlOf('a.bam');
  expect((await get(url)).text).toBe(TEXT);
  await api.send('DELETE', path);
  expect((await get(url)).status).toBe(403);
});

it('breaks a download whose file shrinks on the way', async () => {
  const response = await startLargeDownload('shrinking');
  truncateSync(join(root, 'shrinking'), 16);
  await expect(response.arrayBuffer()).rejects.toThrow('terminated');
});

it('closes the file of a reader who hangs up, which is no failure of the backend', async () => {
  const caller = new AbortController();
  await startLargeDownload('abandoned', caller.signal);
  const descriptors = `/proc/${api.service.pid}/fd`;
  const isOpen = () =>
    process.platform === 'linux' &&
    readdirSync(descriptors).some((name) => {
      try {
        return readlinkSync(join(descriptors, name)).endsWith('abandoned');
      } catch {
        return false;
      }
    });
  expect(isOpen()).toBe(process.platform === 'linux');
  caller.abort();
  expect(await eventually(async () => (await api.get(`${path}/logs?purpose=read-blob`)).body[0])).toMatchObject({
    success: true,
    status: 499,
  });
  await eventually(() => !isOpen());
});

it('keeps URLs off the relay, valid across a restart, and within roots that have since been narrowed', async () => {
  await api.service.restart({
    CONNECTOR_PUBLIC_URL: 'https://relay.example.org/lab',
    CONNECTOR_DOWNLOAD_URL: api.service.url,
  });
  const url = await urlOf('run1/a.bam');
  expect(new URL(url).origin).toBe(api.service.url);
  await api.service.restart();
  expect((await get(url)).text).toBe(TEXT);
  await api.service.restart({ CONNECTOR_FILESYSTEM_ROOTS: '' });
  expect((await get(url)).status).toBe(502);
  expect((await api.get(`${path}/blobs`)).body.message).toContain('CONNECTOR_FILESYSTEM_ROOTS');
});
