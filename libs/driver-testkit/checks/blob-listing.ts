import assert from 'node:assert/strict';
import type { Checksum } from 'datalake-connector/driver-sdk';
import { DIGESTS } from 'datalake-connector/driver-sdk/internal';
import { AWKWARD_KEYS, BINARY_KEY, BLOBS, EDGE_KEYS, EMPTY_KEY, MANY, OUTSIDE_KEY } from '../fixture';
import { assertSame, type Checks, type Trial } from '../trial';

interface ListedBlob {
  readonly id: string;
  readonly drsId?: string;
  readonly archived?: boolean;
  readonly size: number;
  readonly version: string;
  readonly checksums: Checksum[];
}

export function assertChecksums(checksums: readonly Checksum[], bytes: Buffer, what: string): void {
  for (const { type, checksum } of checksums) {
    if (type !== 'etag') assert.match(checksum, /^[\da-f]+$/, `The ${type} of ${what} is not lower-case hex.`);
    const digest = DIGESTS.get(type)?.start();
    digest?.update(bytes);
    if (digest) assertSame(checksum, digest.digest('hex'), `${type} of ${what}`);
  }
}

export async function listBlobs(trial: Trial, query: Record<string, string>, connection = trial.connection) {
  const target = `${connection}/blobs?${new URLSearchParams(query).toString()}`;
  const pages = await trial.service.pages<{
    blobList: ListedBlob[];
    prefixes?: string[];
    warnings?: { detail: string }[];
  }>(target);
  for (const { body } of pages) {
    assert.ok(
      body.blobList.length + (body.prefixes?.length ?? 0) <= Number(query.pageSize ?? 1000),
      'A page is too long.',
    );
  }
  const blobs = pages.flatMap(({ body }) => body.blobList);
  return {
    blobs,
    warnings: pages.flatMap(({ body }) => body.warnings ?? []).map(({ detail }) => detail),
    ids: blobs.map(({ id }) => id).sort(),
    prefixes: pages.flatMap(({ body }) => body.prefixes ?? []).sort(),
  };
}

const keysOf = (trial: Trial, keys: readonly string[]): string[] => keys.map((key) => trial.keyOf(key)).sort();

export const blobListingChecks: Checks = {
  [`lists every blob once, over ${MANY} of them, with its true size and checksums`]: async (trial) => {
    const { blobs, ids } = await listBlobs(trial, { pageSize: '10000' });
    assertSame(
      ids,
      keysOf(
        trial,
        BLOBS.map(({ key }) => key),
      ),
      'ids',
    );
    const listed = new Map(blobs.map((blob) => [blob.id, blob]));
    for (const { key, bytes } of BLOBS) {
      const blob = listed.get(trial.keyOf(key));
      assertSame(blob?.size, bytes.length, `size of ${key}`);
      assert.ok(blob?.version, `${key} has no version.`);
      assertChecksums(blob.checksums, bytes, key);
    }
  },

  'lists nothing under a prefix that has nothing': async (trial) => {
    const { ids, prefixes } = await listBlobs(trial, { prefix: trial.keyOf('nothing/'), delimiter: '/' });
    assertSame([...ids, ...prefixes], [], 'entries');
  },

  'lists by any prefix, awkward ones too': async (trial) => {
    for (const prefix of ['edge/a', 'edge/a/', 'edge/a.txt', 'run1', ...AWKWARD_KEYS]) {
      const expected = BLOBS.map(({ key }) => key).filter((key) => key.startsWith(prefix));
      assertSame((await listBlobs(trial, { prefix: trial.keyOf(prefix) })).ids, keysOf(trial, expected), prefix);
    }
  },

  'loses and repeats nothing at page edges, with and without a delimiter': async (trial) => {
    for (const pageSize of ['1', '2', '3', '5', '6', '7']) {
      const query = { prefix: trial.keyOf('edge/'), pageSize };
      assertSame((await listBlobs(trial, query)).ids, keysOf(trial, EDGE_KEYS), `pages of ${pageSize}`);
      const { ids, prefixes } = await listBlobs(trial, { ...query, delimiter: '/' });
      assertSame(ids, keysOf(trial, ['edge/a-1', 'edge/a.txt', 'edge/a0']), `blobs in pages of ${pageSize}`);
      assertSame(prefixes, keysOf(trial, ['edge/a/', 'edge/b/']), `folders in pages of ${pageSize}`);
    }
    const { ids } = await listBlobs(trial, { prefix: trial.keyOf('odd/'), pageSize: '1' });
    assertSame(ids, keysOf(trial, AWKWARD_KEYS), 'awkward names in pages of 1');
  },

  "shows and signs nothing outside the connection's prefix": async (trial) => {
    const confined = await trial.connect({ prefix: trial.keyOf('run1') });
    const inside = keysOf(trial, [BINARY_KEY, EMPTY_KEY, 'run1/sub/a.vcf']).map((key) =>
      key.slice(trial.keyOf('run1/').length),
    );
    assertSame((await listBlobs(trial, {}, confined)).ids, inside, 'ids');
    const ways = ['../', '..\\', '%2e%2e/', '..%2f', 'sub/../../', '/'].map((way) => way + OUTSIDE_KEY);
    for (const id of [...ways, '0/private.vcf', trial.keyOf(OUTSIDE_KEY), '', '.']) {
      const { status } = await trial.service.ask(`${confined}/blobs/access/https`, { id });
      assert.ok(status === 400 || status === 404, `Signing "${id}" answered ${status}.`);
    }
  },
};
