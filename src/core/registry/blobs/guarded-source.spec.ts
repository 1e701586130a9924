import { Readable } from 'node:stream';
import { blobSource, DriverError } from 'datalake-connector/driver-sdk';
import { toDriverError } from 'datalake-connector/driver-sdk/internal';
import { filesWithinRoot } from './blob-root';
import { guardedSource } from './guarded-source';

const call = { signal: new AbortController().signal };
const blob = (key, fields = {}) => ({ key, size: 4, version: '1', checksums: [], ...fields });
const failing = (kind, options?) => () => Promise.reject(new DriverError(kind, `It is ${kind}.`, options));

/** An outside driver's source, as the service uses it. */
function sourceOf(listed, methods = {}, root = '') {
  const blobs = {
    list: async () => ({ blobs: listed }),
    stat: async (key) => blob(key),
    read: async () => Readable.from([Buffer.from('A')]),
    ...methods,
  };
  return guardedSource(blobSource(blobs), root, toDriverError);
}
const pageOf = (source, prefix = '') => source.blobs.list({ prefix, pageSize: 10 }, call);

describe('a list', () => {
  it('keeps a blob without its senseless details', async () => {
    const odd = {
      size: 4n,
      mimeType: 7,
      createdTime: new Date(NaN),
      updatedTime: new Date(Date.UTC(10_000, 0)),
      checksums: [null, { type: 'md5', checksum: 'abc' }, { type: 'crc32c', checksum: 'E3069283' }],
    };
    expect(await pageOf(sourceOf([blob('a', odd), blob('b', { checksums: undefined })]))).toEqual({
      blobs: [blob('a', { checksums: [{ type: 'crc32c', checksum: 'e3069283' }] }), blob('b')],
    });
  });

  it('gives a weak version where there is none, which the driver is never asked for', async () => {
    const read = jest.fn();
    const source = sourceOf([blob('a', { version: '' })], { read });
    const [{ version, isVersionWeak }] = (await pageOf(source)).blobs;
    await source.blobs.read('a', { version }, call);
    expect([version, isVersionWeak, read.mock.calls[0][1]]).toEqual(['weak:4:', true, {}]);
  });

  it.each([NaN, -1, 1.5, null, '', 2 ** 53])('looks up a blob whose size is %p, and keeps its place', async (size) => {
    expect(await pageOf(sourceOf([blob('a'), blob('b', { size }), blob('c')]))).toEqual({
      blobs: [...'abc'].map((key) => blob(key)),
    });
  });

  it('names a blob that cannot be looked up, and counts those without a name', async () => {
    const source = sourceOf([null, blob('run/a', { size: NaN }), blob('run/b')], { stat: failing('denied') }, 'run/');
    expect(await pageOf(source, 'run/')).toEqual({
      blobs: [blob('run/b')],
      warnings: [
        { code: 'item-skipped', detail: 'Left out "a". It is denied.' },
        { code: 'item-skipped', detail: expect.stringMatching(/ 1 .* without a name/) },
      ],
      failure: expect.objectContaining({ kind: 'denied' }),
    });
  });

  it("gives a table's files the failure when a blob cannot be looked up, unless that blob has gone", async () => {
    const filesOf = (kind) => {
      const { blobs } = sourceOf([blob('a', { size: NaN }), blob('b')], { stat: failing(kind) });
      return filesWithinRoot(blobs, '', toDriverError).list({ prefix: '', pageSize: 10 }, call);
    };
    expect((await filesOf('backend-error')).failure.message).toBe('Left out "a". It is backend-error.');
    expect(await filesOf('not-found')).toMatchObject({ blobs: [blob('b')], failure: undefined });
  });

  it('fails when it is the backend, and not the blob, that fails the look-up', async () => {
    const source = sourceOf([blob('a', { size: NaN })], { stat: failing('unreachable') });
    await expect(pageOf(source)).rejects.toMatchObject({ kind: 'unreachable' });
  });
});

describe.each(['', 'run/'])('a check with the prefix "%s"', (root) => {
  const check = (keys, methods?, fields?) =>
    sourceOf(
      keys.map((key) => blob(root + key, fields)),
      methods,
      root,
    ).check(call);
  const sign = async () => ({ url: 'https://store.example/a', expiresAt: null });

  it.each([
    ['read', { stat: failing('denied') }],
    ['read', { read: failing('denied') }],
    ['read', { read: async () => Readable.from([]) }],
    ['sign', { sign: failing('denied') }],
    ['sign', { sign, checkUrl: failing('denied') }],
  ])('fails where the connection cannot %s (%#)', async (action, methods) => {
    await expect(check(['a', 'b'], methods)).rejects.toMatchObject({
      message: expect.stringContaining(`can list, but cannot ${action}`),
      options: { signedIn: true },
    });
  });

  it('tries to sign in an empty store too', async () => {
    await expect(check([], { sign: failing('denied') })).rejects.toMatchObject({ kind: 'denied' });
    await expect(check([], { sign: failing('not-found') })).resolves.toBeDefined();
  });

  it('passes with a warning where only the first blob cannot be read', async () => {
    const stat = (key) => (key.endsWith('a') ? failing('denied')() : Promise.resolve(blob(key)));
    expect((await check(['a', 'b'], { stat })).warnings).toMatchObject([
      { detail: expect.stringContaining('some blobs only') },
    ]);
  });

  it('says that it read nothing where all is archived', async () => {
    const { warnings } = await check(['a'], { read: failing('denied') }, { isArchived: true });
    expect(warnings).toMatchObject([{ detail: expect.stringContaining('Reading was not tried') }]);
  });
});
