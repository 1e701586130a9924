import type { Readable } from 'node:stream';
import { GetObjectCommand, HeadObjectCommand } from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import {
  assertUsableKey,
  type BlobApi,
  blobSource,
  type Call,
  checkSignedUrl,
  CLOCK_SKEW_MS,
  type DriverContext,
  DriverError,
  holdsRange,
  type Source,
  strongVersion,
} from 'datalake-connector/driver-sdk';
import { bucketParameters, isDirectoryBucket, type Link } from './clients';
import { changedBlob, classifyError, missingBlob, Refusal, senselessAnswer } from './errors';
import type { Configuration } from './configuration';
import { listObjects } from './listing';
import { parseObject, versionOf } from './objects';
import { signIn } from './sign-in';

const MAX_KEY_BYTES = 1_024;
const MAX_URL_SECONDS = 7 * 24 * 3_600;

export function openBucket(
  configuration: Configuration,
  { network }: DriverContext,
  endpointProvider?: Link['endpointProvider'],
): Source {
  const session = signIn({ configuration, network, endpointProvider });

  const blobs: BlobApi = {
    ignoresAcceptEncoding: true,

    list(request, { signal }) {
      return listObjects(async () => (await session(signal)).client, configuration, request, signal);
    },

    async stat(key, call) {
      const command = new HeadObjectCommand(object(key));
      const { client } = await session(call.signal);
      const head = await client
        .send(command, { abortSignal: call.signal })
        .catch((error: unknown) => explain(error, key, call));
      const blob = parseObject(key, head, configuration);
      if (!blob.isVersionWeak && !Number.isNaN(blob.size)) return blob;

      // Without an ETag, this could be a folder or a proxy's page. Only the list shows that it is the object.
      const [listed] = (await blobs.list({ prefix: key, pageSize: 1 }, call)).blobs;
      if (listed?.key !== key) throw missingBlob();
      if (Math.abs(listed.size - blob.size) > 0) throw senselessAnswer();
      return Number.isNaN(listed.size)
        ? blob
        : { ...blob, isVersionWeak: undefined, ...listed, isArchived: blob.isArchived };
    },

    async sign(key, { expiresAt }, { signal }) {
      const command = new GetObjectCommand(object(key));
      const { client, endsAtMs } = await session(signal);
      const start = Math.floor((Date.now() - CLOCK_SKEW_MS) / 1000);
      const end = Math.min(Math.floor(Math.min(expiresAt.getTime(), endsAtMs) / 1000), start + MAX_URL_SECONDS);
      const url = await getSignedUrl(client, command, { signingDate: new Date(start * 1000), expiresIn: end - start });
      // The SDK has no other way to give an object's address.
      if (configuration.anonymous) return { url: url.slice(0, url.indexOf('?')), expiresAt: null };
      return { url, expiresAt: new Date(end * 1000) };
    },

    checkUrl: (url, call) => checkSignedUrl(network, url, call),

    async read(key, { range, version: wanted }, call) {
      const version = strongVersion(wanted);
      const command = new GetObjectCommand({
        ...object(key),
        Range: range && `bytes=${range.start}-${range.end}`,
        IfMatch: version === undefined ? undefined : `"${version}"`,
      });
      if (version !== undefined && !/^[!#-~]+$/.test(version)) {
        throw new DriverError('not-found', 'The blob never had this version.', { local: true });
      }
      const { client } = await session(call.signal);
      const { Body, ETag, ContentRange, ContentLength } = await client
        .send(command, { abortSignal: call.signal })
        .catch((error: unknown) => explain(error, key, call));

      // A store or a proxy may ignore either header.
      const body = Body as Readable;
      const isWrongRange = !holdsRange(range, ContentRange, ContentLength);
      const isWrongVersion = version !== undefined && versionOf(ETag) !== version;
      if (!isWrongRange && !isWrongVersion) return body;
      body.destroy();
      throw isWrongRange ? senselessAnswer() : changedBlob();
    },
  };

  function object(Key: string) {
    assertUsableKey(Key, Buffer.byteLength(Key) > MAX_KEY_BYTES ? 'it is longer than 1,024 bytes' : undefined);
    return { ...bucketParameters(configuration), Key };
  }

  /**
   * The answer to a HEAD has no reason, and S3 hides a missing key behind a 403 from those who may not list the whole
   * bucket. A list of that key alone shows what is wrong: the bucket, its region, the credentials or the key.
   */
  async function explain(error: unknown, key: string, call: Call): Promise<never> {
    if (!(error instanceof Refusal)) throw error;
    if (error.reason === 'NoSuchKey') throw missingBlob();
    const isVague = error.reason === undefined || error.reason === 'AccessDenied';
    if (!isVague || ![400, 403, 404].includes(error.status)) throw error;

    const page = await blobs.list({ prefix: key, pageSize: 1 }, call).catch((failure: unknown) => {
      // To refuse the caller or this prefix, the bucket must exist.
      const exists =
        failure instanceof Refusal && /^(AccessDenied|InvalidRequest|InvalidArgument)$/.test(failure.reason ?? '');
      throw exists && error.status === 404 ? missingBlob() : failure;
    });
    const [first] = page.blobs;
    // A directory bucket lists in no order.
    const isAbsent = first && !isDirectoryBucket(configuration) ? first.key !== key : !first && page.next === undefined;
    throw error.status === 404 || isAbsent ? missingBlob() : error;
  }

  return blobSource(blobs, (error) => classifyError(error, configuration));
}
