import assert from 'node:assert/strict';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { AWKWARD_KEYS, BINARY_KEY, BLOBS, EMPTY_KEY, OUTSIDE_KEY } from '../fixture';
import { patientCall } from '../open-source';
import { assertSame, type Checks, type Trial } from '../trial';
import { assertChecksums, listBlobs } from './blob-listing';

interface AccessUrl {
  readonly url: string;
  readonly expiresAt: string | null;
  readonly headers?: Record<string, string>;
}

export const bytesOf = (key: string): Buffer => BLOBS.find((blob) => blob.key === key)?.bytes ?? assert.fail(key);

export async function accessUrl(trial: Trial, key: string, expiresInSeconds?: number): Promise<AccessUrl> {
  const request = { id: trial.keyOf(key), expiresInSeconds };
  const { body } = await trial.service.ok<{ accessUrls: AccessUrl[] }>(
    `${trial.connection}/blobs/access/https`,
    request,
  );
  return body.accessUrls[0] ?? assert.fail('No URL was given.');
}

async function download(url: string | URL, range?: string): Promise<{ status: number; bytes: Buffer }> {
  const response = await fetch(url, { headers: range ? { range } : {} });
  return { status: response.status, bytes: Buffer.from(await response.arrayBuffer()) };
}

async function assertRefused(url: string | URL, what: string): Promise<void> {
  const { status } = await download(url);
  assert.ok(status >= 400, `${what} answered ${status}.`);
}

export const blobAccessChecks: Checks = {
  'gives URLs that download the right bytes, for awkward names and an empty blob too': async (trial) => {
    for (const key of [BINARY_KEY, EMPTY_KEY, ...AWKWARD_KEYS]) {
      const { status, bytes } = await download((await accessUrl(trial, key)).url);
      assert.ok(status === 200 && bytes.equals(bytesOf(key)), `The URL of "${key}" gave ${status} and other bytes.`);
    }
  },

  'gives URLs that serve ranges': async (trial) => {
    const { url } = await accessUrl(trial, BINARY_KEY);
    const ranges = { 'bytes=0-0': [0, 1], 'bytes=70000-70099': [70_000, 70_100], 'bytes=199990-': [199_990] };
    for (const [range, [start, end]] of Object.entries(ranges)) {
      const { status, bytes } = await download(url, range);
      assert.ok(
        status === 206 && bytes.equals(bytesOf(BINARY_KEY).subarray(start, end)),
        `${range} gave ${status} and other bytes.`,
      );
    }
  },

  'gives URLs that fail when changed, unless the source is public': async (trial) => {
    const { url, expiresAt } = await accessUrl(trial, BINARY_KEY);
    assert.equal(
      expiresAt === null,
      trial.backend.isPublic === true,
      'expiresAt must be null exactly for a public source.',
    );
    if (expiresAt === null) return;

    const [mine, other] = [new URL(url), new URL((await accessUrl(trial, OUTSIDE_KEY)).url)];
    await assertRefused(other.origin + other.pathname + mine.search, "One blob's signature on another's path");
    await assertRefused(mine.origin + mine.pathname, 'The URL without its query');
    const [name, value] =
      [...mine.searchParams].find(([key]) => /sig(nature)?$|token/i.test(key)) ?? assert.fail('No signature.');
    mine.searchParams.set(name, (value.startsWith('a') ? 'b' : 'a') + value.slice(1));
    await assertRefused(mine, 'The URL with a changed signature');
  },

  'gives URLs that expire when they say, unless the source is public': async (trial) => {
    const { url, expiresAt } = await accessUrl(trial, BINARY_KEY, 3);
    assertSame((await download(url)).status, 200, 'status before expiry');
    if (trial.backend.isPublic) return;
    const lifeMs = Date.parse(expiresAt ?? '') - Date.now();
    assert.ok(lifeMs <= 3000, 'The URL lasts longer than was asked.');
    await sleep(lifeMs + 1100);
    await assertRefused(url, 'The expired URL');
  },

  'answers 404 for a missing blob or a folder, and stays healthy': async (trial) => {
    const connection = await trial.connect();
    for (const key of ['run1/nothing', 'run1/sub', `${BINARY_KEY}/inside`]) {
      const { code } = await trial.service.ask(`${connection}/blobs/access/https`, { id: trial.keyOf(key) });
      assertSame(code, 'blob-not-found', key);
    }
    assertSame((await trial.service.ok<{ status: string }>(`${connection}/health`)).body.status, 'UP', 'health');
  },

  'reads stored bytes, whole or by range, and only of the version asked for': async (trial) => {
    const key = trial.keyOf(BINARY_KEY);
    const [listed] = (await listBlobs(trial, { prefix: key })).blobs;
    await trial.withSource(async (source) => {
      const blobs = source.blobs ?? assert.fail('The source has no blobs.');
      const read = async (request: object, of = key): Promise<Buffer> =>
        buffer(await blobs.read(of, request, patientCall));
      const { version, checksums } = await blobs.stat(key, patientCall);
      assertChecksums(checksums, bytesOf(BINARY_KEY), 'stat');
      assertSame(version, listed?.version, 'version from stat and list');
      assert.ok((await read({ version })).equals(bytesOf(BINARY_KEY)), 'read() gave other bytes.');
      assert.ok(
        (await read({ range: { start: 5, end: 9 } })).equals(bytesOf(BINARY_KEY).subarray(5, 10)),
        'read() gave another range.',
      );
      assertSame((await read({}, trial.keyOf(EMPTY_KEY))).length, 0, 'length of the empty blob');
      assertSame((await source.failureOf(read({ version: '1' }))).kind, 'not-found', 'error for another version');
    });
  },

  'gives a new version after an overwrite of the same length': async (trial) => {
    const overwrite = trial.backend.overwrite ?? assert.fail('Give overwrite().');
    const versionNow = async () => (await listBlobs(trial, { prefix: trial.keyOf(OUTSIDE_KEY) })).blobs[0]?.version;
    const before = await versionNow();
    await overwrite(OUTSIDE_KEY, Buffer.alloc(bytesOf(OUTSIDE_KEY).length));
    const after = await versionNow().finally(() => overwrite(OUTSIDE_KEY, bytesOf(OUTSIDE_KEY)));
    assert.notEqual(after, before, 'The version did not change.');
  },

  'fails a read whose link breaks, if it has a link, rather than end it early': (trial) =>
    trial.withSource(async (source) => {
      const blobs = source.blobs ?? assert.fail('The source has no blobs.');
      const key = trial.keyOf(BINARY_KEY);
      const { size } = await blobs.stat(key, patientCall);
      await trial.withLinks('pass', async () => {
        for (const link of trial.links) link.cutAfter(size - 1000);
        const bytes = await blobs
          .read(key, {}, patientCall)
          .then(buffer)
          .catch(() => undefined);
        assertSame(bytes?.length, trial.links.length > 0 ? undefined : size, 'bytes read');
      });
    }),
};
