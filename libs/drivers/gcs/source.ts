import type { Readable } from 'node:stream';
import type { Bucket } from '@google-cloud/storage';
import {
  assertUsableKey,
  type BlobApi,
  type BlobInfo,
  type BlobListRequest,
  type BlobPage,
  type BlobReadRequest,
  blobSource,
  type Call,
  checkSignedUrl,
  CLOCK_SKEW_MS,
  type DriverContext,
  DriverError,
  encodeKey,
  holdsRange,
  listMarker,
  readJson,
  type SignedUrl,
  type Source,
} from 'datalake-connector/driver-sdk';
import { ApiFailure, classifyError, senselessAnswer } from './errors';
import type { Configuration } from './configuration';
import { LIST_FIELDS, parseObject, parseObjectList } from './objects';
import { type GoogleServices, signIn } from './sign-in';
import { GuardedStorage, type Link } from './transport';

const MAX_PAGE_SIZE = 1_000;
const MAX_KEY_BYTES = 1_024;
const MAX_URL_LIFE_MS = 7 * 24 * 3_600_000;

const GOOGLE: GoogleServices = {
  storage: 'https://storage.googleapis.com',
  token: 'https://oauth2.googleapis.com/token',
  iamCredentials: 'https://iamcredentials.googleapis.com',
};

export function openBucket(configuration: Configuration, { network }: DriverContext, services = GOOGLE): Source {
  const endpoint = new URL(configuration.endpoint ?? services.storage).origin;
  const identity = signIn(configuration, network, services);
  const blobs = new BucketBlobs({ endpoint, network, identity }, configuration);
  return blobSource(blobs, (error) => classifyError(error, identity === undefined));
}

class BucketBlobs implements BlobApi {
  constructor(
    private readonly link: Link,
    private readonly configuration: Pick<Configuration, 'bucket' | 'userProject'>,
  ) {}

  async list(request: BlobListRequest, call: Call): Promise<BlobPage> {
    const { bucket, userProject } = this.configuration;
    const pageToken = listMarker(request);
    // The SDK's own listing drops the prefixes, and fails a page on one odd item.
    const response = await new GuardedStorage(this.link, call.signal).get(`b/${bucket}/o`, {
      prefix: request.prefix || undefined,
      delimiter: request.delimiter || undefined,
      maxResults: Math.min(request.pageSize, MAX_PAGE_SIZE),
      pageToken,
      fields: LIST_FIELDS,
      userProject,
    });
    const page = parseObjectList(await readJson(response), pageToken);
    return request.delimiter ? { ...page, prefixes: page.prefixes ?? [] } : page;
  }

  async stat(key: string, call: Call): Promise<BlobInfo> {
    assertGcsKey(key);
    const [metadata] = await this.ofObject(this.bucket(call).file(key).getMetadata(), call);
    return parseObject(metadata);
  }

  async sign(key: string, request: { expiresAt: Date }, call: Call): Promise<SignedUrl> {
    assertGcsKey(key);
    const { bucket: bucketName, userProject } = this.configuration;
    const { endpoint, identity } = this.link;
    if (!identity) return { url: `${endpoint}/${bucketName}/${encodeKey(key)}`, expiresAt: null };

    const signer = await identity.signer(call.signal);
    const now = Date.now();
    const start = now - CLOCK_SKEW_MS;
    // The SDK refuses an expiry that has passed, as a very short one may have while the call waited.
    const wanted = Math.max(request.expiresAt.getTime(), now + 1000);
    const end = Math.min(wanted, start + MAX_URL_LIFE_MS, now + signer.lifeMs);

    const bucket = this.bucket(call);
    let signature: Promise<string> | undefined;
    Object.assign(bucket.storage.authClient, {
      getCredentials: () => Promise.resolve({ client_email: signer.email }),
      sign: (text: string) => (signature = signer.sign(text, call.signal)),
    });
    const queryParams = userProject === undefined ? undefined : { userProject };
    const [url] = await bucket
      .file(key)
      .getSignedUrl({ version: 'v4', action: 'read', accessibleAt: start, expires: end, queryParams })
      // The SDK keeps only the message of a signer's error; this throws the error itself.
      .finally(() => signature);
    return { url, expiresAt: new Date(Math.floor(end / 1000) * 1000) };
  }

  checkUrl(url: string, call: Call): Promise<void> {
    return checkSignedUrl(this.link.network, url, call);
  }

  async read(key: string, { range, version }: BlobReadRequest, call: Call): Promise<Readable> {
    assertGcsKey(key);
    if (version !== undefined && !/^[1-9]\d*$/.test(version)) {
      throw new DriverError('not-found', 'The blob never had this version.', { local: true });
    }
    const { bucket, userProject } = this.configuration;
    const download = new GuardedStorage(this.link, call.signal).get(
      `b/${bucket}/o/${encodeURIComponent(key)}`,
      { alt: 'media', ifGenerationMatch: version, userProject },
      // Unless gzip is accepted, Google decompresses a gzip-encoded object and ignores the range.
      { 'accept-encoding': 'gzip', ...(range && { range: `bytes=${range.start}-${range.end}` }) },
    );
    const response = await this.ofObject(download, call);
    const {
      'content-range': sent,
      'content-length': length,
      'x-goog-generation': generation = version,
    } = response.headers;
    // A proxy may ignore the range, or answer from its cache.
    const isWrongVersion = version !== undefined && generation !== version;
    if (!isWrongVersion && holdsRange(range, sent, length === undefined ? undefined : Number(length))) return response;
    response.destroy();
    throw isWrongVersion ? new DriverError('not-found', 'The blob no longer has this version.') : senselessAnswer();
  }

  private bucket({ signal }: Call): Bucket {
    const { bucket, userProject } = this.configuration;
    return new GuardedStorage(this.link, signal).bucket(bucket, { userProject });
  }

  /** A missing object and a missing bucket give the same status and reason, so a list tells them apart. */
  private async ofObject<Answer>(request: Promise<Answer>, call: Call): Promise<Answer> {
    try {
      return await request;
    } catch (error) {
      if (!(error instanceof ApiFailure) || error.status !== 404) throw error;
      await this.list({ prefix: '', pageSize: 1 }, call).catch((failure: unknown) => {
        // A grant may cover one prefix only. To be refused, the bucket must exist.
        if (!(failure instanceof ApiFailure) || failure.status !== 403 || failure.perimeter) throw failure;
      });
      throw new DriverError('not-found', 'The blob does not exist.');
    }
  }
}

function assertGcsKey(key: string): void {
  assertUsableKey(key, Buffer.byteLength(key) > MAX_KEY_BYTES ? 'it is longer than 1,024 bytes' : undefined);
}
