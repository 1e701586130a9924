import type { Readable } from 'node:stream';
import { GetObjectCommand, HeadObjectCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import {
  assertUsableKey,
  type BlobApi,
  type BlobInfo,
  type BlobListRequest,
  type BlobPage,
  type BlobReadRequest,
  blobSource,
  type Call,
  CLOCK_SKEW_MS,
  type DriverContext,
  DriverError,
  listMarker,
  type SignedUrl,
  type Source,
} from 'datalake-connector/driver-sdk';
import type { Link } from './clients';
import { changedBlob, classifyError, missingBlob, Refusal, senselessAnswer } from './errors';
import type { Configuration } from './index';
import { parseObject, parseObjectList, versionOf } from './objects';
import { type Session, signIn } from './sign-in';

const MAX_PAGE_SIZE = 1_000;
const MAX_KEY_BYTES = 1_024;
const MAX_URL_SECONDS = 7 * 24 * 3_600;

export function openBucket(
  configuration: Configuration,
  { network }: DriverContext,
  endpointProvider?: Link['endpointProvider'],
): Source {
  const blobs = new BucketBlobs(configuration, signIn({ configuration, network, endpointProvider }));
  return blobSource(blobs, (error) => classifyError(error, configuration));
}

class BucketBlobs implements BlobApi {
  private readonly bucket: { Bucket: string; RequestPayer?: 'requester' };

  constructor(
    private readonly configuration: Configuration,
    private readonly session: (signal: AbortSignal) => Promise<Session>,
  ) {
    this.bucket = { Bucket: configuration.bucket, RequestPayer: configuration.requesterPays ? 'requester' : undefined };
  }

  async list(request: BlobListRequest, { signal }: Call): Promise<BlobPage> {
    const marker = listMarker(request);
    const command = new ListObjectsV2Command({
      ...this.bucket,
      Prefix: request.prefix || undefined,
      Delimiter: request.delimiter || undefined,
      MaxKeys: Math.min(request.pageSize, MAX_PAGE_SIZE),
      ContinuationToken: marker,
      // XML cannot carry most control characters.
      EncodingType: 'url',
    });
    const { client } = await this.session(signal);
    const { prefixes, ...page } = parseObjectList(await client.send(command, { abortSignal: signal }), marker);
    return request.delimiter ? { ...page, prefixes } : page;
  }

  async stat(key: string, call: Call): Promise<BlobInfo> {
    const command = new HeadObjectCommand(this.object(key));
    const { client } = await this.session(call.signal);
    const head = await client
      .send(command, { abortSignal: call.signal })
      .catch((error: unknown) => this.explain(error, key, call));
    return parseObject(key, head, this.configuration);
  }

  async sign(key: string, { expiresAt }: { expiresAt: Date }, { signal }: Call): Promise<SignedUrl> {
    const command = new GetObjectCommand(this.object(key));
    const { client, endsAtMs } = await this.session(signal);
    const start = Math.floor((Date.now() - CLOCK_SKEW_MS) / 1000);
    const end = Math.min(Math.floor(Math.min(expiresAt.getTime(), endsAtMs) / 1000), start + MAX_URL_SECONDS);
    const url = await getSignedUrl(client, command, { signingDate: new Date(start * 1000), expiresIn: end - start });
    // The SDK has no other way to give an object's address.
    if (this.configuration.anonymous) return { url: url.slice(0, url.indexOf('?')), expiresAt: null };
    return { url, expiresAt: new Date(end * 1000) };
  }

  async read(key: string, { range, version }: BlobReadRequest, call: Call): Promise<Readable> {
    const command = new GetObjectCommand({
      ...this.object(key),
      Range: range && `bytes=${range.start}-${range.end}`,
      IfMatch: version === undefined ? undefined : `"${version}"`,
    });
    if (version !== undefined && !/^[!#-~]+$/.test(version)) {
      throw new DriverError('not-found', 'The blob never had this version.', { local: true });
    }
    const { client } = await this.session(call.signal);
    const { Body, ETag, ContentRange } = await client
      .send(command, { abortSignal: call.signal })
      .catch((error: unknown) => this.explain(error, key, call));

    // A store or a proxy may ignore either header.
    const body = Body as Readable;
    const isWrongRange = range !== undefined && !ContentRange?.startsWith(`bytes ${range.start}-`);
    const isWrongVersion = version !== undefined && versionOf(ETag ?? '') !== version;
    if (!isWrongRange && !isWrongVersion) return body;
    body.destroy();
    throw isWrongRange ? senselessAnswer() : changedBlob();
  }

  private object(Key: string) {
    assertUsableKey(Key, Buffer.byteLength(Key) > MAX_KEY_BYTES ? 'it is longer than 1,024 bytes' : undefined);
    return { ...this.bucket, Key };
  }

  /**
   * The answer to a HEAD has no reason, and S3 hides a missing key behind a 403 from those who may not list the whole
   * bucket. A list of that key alone shows what is wrong: the bucket, its region, the credentials or the key.
   */
  private async explain(error: unknown, key: string, call: Call): Promise<never> {
    if (!(error instanceof Refusal)) throw error;
    if (error.reason === 'NoSuchKey') throw missingBlob();
    const isVague = error.reason === undefined || error.reason === 'AccessDenied';
    if (!isVague || ![400, 403, 404].includes(error.status)) throw error;

    const page = await this.list({ prefix: key, pageSize: 1 }, call).catch((failure: unknown) => {
      // To be refused, the bucket must exist.
      const isDenied = failure instanceof Refusal && failure.reason === 'AccessDenied';
      throw isDenied && error.status === 404 ? missingBlob() : failure;
    });
    const [first] = page.blobs;
    const isAbsent = first ? first.key !== key : page.next === undefined;
    throw error.status === 404 || isAbsent ? missingBlob() : error;
  }
}
