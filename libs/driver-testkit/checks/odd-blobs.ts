import assert from 'node:assert/strict';
import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import type { Checksum } from 'datalake-connector/driver-sdk';
import { BINARY_KEY, EDGE_KEYS, EMPTY_KEY, OUTSIDE_KEY } from '../fixture';
import { assertSame, type Checks, type Trial } from '../trial';
import { accessUrl, bytesOf } from './blob-access';
import { assertChecksums, listBlobs } from './blob-listing';

const ODD_KEY = 'edge/a.txt';

/** Unlike `fetch`, this asks for no compression and undoes none. */
function rawDownload(url: string, headers: Record<string, string> = {}): Promise<http.IncomingMessage> {
  return new Promise((resolve, reject) => {
    (url.startsWith('https:') ? https : http).get(url, { headers, agent: false }, resolve).on('error', reject);
  });
}

async function follow(url: string, headers?: Record<string, string>): Promise<http.IncomingMessage> {
  const response = await rawDownload(url, headers);
  const { location } = response.headers;
  if (location === undefined || response.statusCode === 200) return response;
  response.resume();
  return follow(new URL(location, url).href, headers);
}

/** Downloads a blob by its access URL and by DRS, and holds the bytes to what each route said of them. */
async function assertDownloadsMatch(trial: Trial, key: string, encoding?: string): Promise<void> {
  const { blobs } = await listBlobs(trial, { prefix: trial.keyOf(key) });
  const listed = blobs.find(({ id }) => id === trial.keyOf(key)) ?? assert.fail(`${key} is not listed.`);
  const assertMatch = async (said: { size: number; checksums: Checksum[] }, response: http.IncomingMessage) => {
    const bytes = await buffer(response);
    assertSame([response.statusCode, bytes.length], [200, said.size], `status and size of ${key}`);
    assertChecksums(said.checksums, bytes, key);
    if (encoding) assertSame(response.headers['content-encoding'], encoding, `Content-Encoding of ${key}`);
  };
  const { url, headers } = await accessUrl(trial, key);
  await assertMatch(listed, await follow(url, headers));
  if (listed.drsId === undefined) return;

  const path = `/ga4gh/drs/v1/objects/${listed.drsId}`;
  const { body: object } = await trial.service.ok<{ size: number; checksums: Checksum[] }>(path);
  const { body: access } = await trial.service.ok<{ url: string; headers?: string[] }>(`${path}/access/https`);
  const pairs = (access.headers ?? []).map((line) => line.split(': ') as [string, string]);
  await assertMatch(object, await follow(access.url, Object.fromEntries(pairs)));
}

export const oddBlobChecks: Checks = {
  'gives downloads that match their size and checksums, gzip-encoded ones too if the backend has them': async (
    trial,
  ) => {
    for (const key of [BINARY_KEY, EMPTY_KEY]) await assertDownloadsMatch(trial, key);
    const { overwrite, overwriteAsGzip } = trial.backend;
    if (!overwriteAsGzip) return;
    await overwriteAsGzip(OUTSIDE_KEY, gzipSync('ACGT'.repeat(1000)));
    await assertDownloadsMatch(trial, OUTSIDE_KEY, 'gzip').finally(() =>
      overwrite?.(OUTSIDE_KEY, bytesOf(OUTSIDE_KEY)),
    );
  },

  'lists around a spoilt blob, if one can be spoilt, and lists or names that blob too': async (trial) => {
    const mend = await trial.backend.spoilBlob?.(ODD_KEY);
    try {
      for (const pageSize of ['1', '100']) {
        const { ids, warnings } = await listBlobs(trial, { prefix: trial.keyOf('edge/'), pageSize });
        const isNamed = mend !== undefined && warnings.some((detail) => detail.includes(trial.keyOf(ODD_KEY)));
        const told = new Set([...ids, ...(isNamed ? [trial.keyOf(ODD_KEY)] : [])]);
        assertSame([...told].sort(), EDGE_KEYS.map((key) => trial.keyOf(key)).sort(), 'blobs listed or named');
      }
    } finally {
      await mend?.();
    }
  },

  'marks an archived blob, if the backend has an archive, and says to restore it': async (trial) => {
    const id = trial.keyOf(ODD_KEY);
    const restore = await trial.backend.archive?.(ODD_KEY);
    try {
      const { blobs } = await listBlobs(trial, { prefix: trial.keyOf('edge/') });
      const archived = blobs.filter((blob) => blob.archived).map((blob) => blob.id);
      assertSame(archived, restore ? [id] : [], 'archived blobs');
      const { status, text } = await trial.service.ask(`${trial.connection}/blobs/access/https`, { id });
      assertSame([status, text.includes('Restore it')], restore ? [400, true] : [200, false], 'signing');
    } finally {
      await restore?.();
    }
  },
};
