import { Readable } from 'node:stream';
import {
  type BlobHierarchyListSegment,
  type BlobProperties,
  BlobSASPermissions,
  SASProtocol,
} from '@azure/storage-blob';
import {
  assertUsableKey,
  type BlobApi,
  type BlobInfo,
  blobSource,
  checkSignedUrl,
  checksumOf,
  type DriverContext,
  DriverError,
  encodeKey,
  holdsRange,
  listMarker,
  type Source,
  weakVersion,
  withoutFolderMarkers,
} from 'datalake-connector/driver-sdk';
import { classifyError, noSuchBlob, senselessAnswer } from './errors';
import type { Configuration } from './configuration';
import { nextMarker } from './list-xml';
import { signIn } from './sign-in';

/** What a list, a HEAD and a download all say of a blob. */
type Properties = Partial<
  Pick<
    BlobProperties,
    'contentLength' | 'etag' | 'contentType' | 'contentEncoding' | 'createdOn' | 'lastModified' | 'contentMD5'
  >
> & { readonly accessTier?: string };

const MAX_PAGE_SIZE = 5_000;
const MAX_KEY_LENGTH = 1_024;
/** The SDK's default is its newest signature format, which not every server that speaks this API knows. */
const SAS_VERSION = '2023-11-03';

export async function openContainer(configuration: Configuration, { network }: DriverContext): Promise<Source> {
  const account = await signIn(configuration, network);
  const container = account.service.getContainerClient(configuration.container);

  const blobs: BlobApi = {
    ignoresAcceptEncoding: true,

    async list(request, { signal }) {
      const { prefix, delimiter, pageSize } = request;
      const options = { prefix: prefix || undefined, includeMetadata: true, abortSignal: signal };
      const paging = { continuationToken: listMarker(request), maxPageSize: Math.min(pageSize, MAX_PAGE_SIZE) };
      const pages = delimiter
        ? container.listBlobsByHierarchy(delimiter, options).byPage(paging)
        : container.listBlobsFlat(options).byPage(paging);
      const page = await pages.next();
      if (page.done) throw senselessAnswer();

      const { blobItems, blobPrefixes = [] }: BlobHierarchyListSegment = page.value.segment;
      const files = blobItems.filter(({ properties, metadata }) => !isFolder(properties, metadata));
      const next = nextMarker(page.value._response.bodyAsText) ?? (page.value.continuationToken || undefined);
      if (next !== undefined && next === paging.continuationToken) throw senselessAnswer();
      return {
        // The service reports a blob or a folder without a name.
        ...withoutFolderMarkers(files.map(({ name, properties }) => toBlobInfo(name || '', properties))),
        prefixes: delimiter ? blobPrefixes.map(({ name }) => name) : undefined,
        next,
      };
    },

    async stat(key, { signal }) {
      assertAzureKey(key);
      const properties = await container.getBlobClient(key).getProperties({ abortSignal: signal });
      if (isFolder(properties, properties.metadata)) throw noSuchBlob();
      // Any web server's page would pass for a blob otherwise.
      if (properties.contentLength === undefined || !(properties.etag ?? properties.blobType)) throw senselessAnswer();
      return toBlobInfo(key, properties);
    },

    async sign(key, { expiresAt }, { signal }) {
      assertAzureKey(key);
      const url = `${container.url}/${encodeKey(key)}`;
      if (!account.sign) return { url, expiresAt: null };

      // With no start time, the URL works at once whatever our clock says.
      const grant = {
        version: SAS_VERSION,
        containerName: configuration.container,
        blobName: key,
        permissions: BlobSASPermissions.from({ read: true }),
        protocol: url.startsWith('https:') ? SASProtocol.Https : undefined,
        expiresOn: new Date(Math.floor(expiresAt.getTime() / 1000) * 1000),
      };
      const signature = await account.sign(grant, signal);
      if (signature.resource !== 'b' || signature.permissions !== 'r' || !signature.expiresOn) {
        throw new DriverError('backend-error', 'The signature would grant more than reading one blob.', {
          local: true,
        });
      }
      return { url: `${url}?${signature.toString()}`, expiresAt: signature.expiresOn };
    },

    checkUrl: (url, call) => checkSignedUrl(network, url, call),

    async read(key, { range, version }, { signal }) {
      assertAzureKey(key);
      const download = await container.getBlobClient(key).download(range?.start, range && range.end - range.start + 1, {
        conditions: { ifMatch: version === undefined ? undefined : `"${version}"` },
        maxRetryRequests: 0,
        abortSignal: signal,
      });
      const body = download.readableStreamBody;
      if (!(body instanceof Readable)) throw senselessAnswer();
      // A proxy may ignore the range, or answer from its cache.
      const isGone =
        isFolder(download, download.metadata) || (version !== undefined && versionOf(download) !== version);
      if (!isGone && holdsRange(range, download.contentRange, download.contentLength)) return body;
      body.destroy();
      throw isGone ? noSuchBlob() : senselessAnswer();
    },
  };
  return blobSource(blobs, (error) => classifyError(error, configuration));
}

function assertAzureKey(key: string): void {
  const backslash = key.includes('\\') ? 'Azure reads a backslash as "/"' : undefined;
  assertUsableKey(key, key.length > MAX_KEY_LENGTH ? 'it is longer than 1,024 characters' : backslash);
}

/** A Data Lake directory is an empty blob with this metadata, whose case varies with the tool that wrote it. */
function isFolder({ contentLength }: Properties = {}, metadata: Record<string, string> = {}): boolean {
  return contentLength === 0 && Object.entries(metadata).some((entry) => /^hdi_isfolder=true$/i.test(entry.join('=')));
}

/** A header quotes the tag and a list does not. */
const versionOf = ({ etag }: Properties): string | undefined => etag?.replaceAll('"', '') || undefined;

function toBlobInfo(key: string, properties: Properties = {}): BlobInfo {
  const size = Number(properties.contentLength);
  const version = versionOf(properties);
  return {
    key,
    size,
    ...(version ? { version } : weakVersion(size, properties.lastModified)),
    // It stays in this tier until its rehydration has finished.
    isArchived: properties.accessTier === 'Archive' || undefined,
    mimeType: properties.contentType || undefined,
    contentEncoding: properties.contentEncoding || undefined,
    createdTime: properties.createdOn,
    updatedTime: properties.lastModified,
    checksums: checksumOf('md5', properties.contentMD5),
  };
}
