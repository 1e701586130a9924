import type { _Object, HeadObjectOutput, ListObjectsV2Output } from '@aws-sdk/client-s3';
import {
  type BlobInfo,
  type BlobPage,
  type Warning,
  weakVersion,
  withoutFolderMarkers,
} from 'datalake-connector/driver-sdk';
import { attempt } from 'datalake-connector/driver-sdk/internal';
import { senselessAnswer } from './errors';
import type { Configuration } from './configuration';
import { trueToken } from './sdk-quirks';

/** Stores differ in whether a list quotes an ETag as its header does. */
export const versionOf = (etag = ''): string => etag.trim().replace(/^(?:W\/)?"(.*)"$/, '$1');

/** S3 encodes names as a form does, with `+` for a space, and the SDK leaves them so. Undefined unless it is UTF-8. */
const decodeName = (name: string): string | undefined => attempt(() => decodeURIComponent(name.replaceAll('+', ' ')));

export function parseObjectList(
  answer: ListObjectsV2Output,
  asked: { readonly marker?: string; readonly maxKeys: number },
  configuration: Configuration,
): BlobPage {
  const { Contents = [], CommonPrefixes = [] } = answer;
  const next = trueToken(answer.NextContinuationToken);
  const mayGoOn = answer.IsTruncated ?? Contents.length + CommonPrefixes.length >= asked.maxKeys;
  // A store that knows only the first version of the list API would lose its other pages, or repeat one for ever.
  if (next === undefined ? mayGoOn : next === asked.marker) throw senselessAnswer();

  const warnings: Warning[] = [];
  const trueName = (listed = ''): string[] => {
    const name = answer.EncodingType === 'url' ? decodeName(listed) : listed;
    if (name) return [name];
    const detail = listed ? `Left out ${listed}: its name is not valid UTF-8.` : 'Left out an entry without a name.';
    warnings.push({ code: 'item-skipped', detail });
    return [];
  };
  const listed = Contents.flatMap((entry) => trueName(entry.Key).map((key) => describe(key, entry, configuration)));
  const prefixes = CommonPrefixes.flatMap(({ Prefix }) => trueName(Prefix));
  const { blobs, warnings: ofFolders = [] } = withoutFolderMarkers(listed);
  warnings.push(...ofFolders);
  return { blobs, prefixes, next, warnings: warnings.length > 0 ? warnings : undefined };
}

export function parseObject(key: string, head: HeadObjectOutput, configuration: Configuration): BlobInfo {
  const { ContentLength: Size, ETag, LastModified, StorageClass, Restore } = head;
  const RestoreStatus = { IsRestoreInProgress: Restore?.includes('ongoing-request="false"') ? false : undefined };
  const blob = describe(key, { Size, ETag, LastModified, StorageClass, RestoreStatus }, configuration);
  const md5 = etagIsMd5(blob.version, head, configuration) ? [{ type: 'md5', checksum: blob.version }] : [];
  return {
    ...blob,
    // Only a HEAD shows the archive tiers of Intelligent-Tiering.
    ...(head.ArchiveStatus && { isArchived: true }),
    // That is S3's word for an upload that named no type.
    mimeType: head.ContentType === 'binary/octet-stream' ? undefined : head.ContentType || undefined,
    // Some stores keep `aws-chunked`, which tells only how the object was uploaded.
    contentEncoding: head.ContentEncoding?.replace(/^aws-chunked(, ?|$)|, ?aws-chunked/, '') || undefined,
    checksums: [...md5, ...blob.checksums],
  };
}

function describe(key: string, entry: _Object, { readableArchive }: Configuration): BlobInfo {
  const { Size: size = NaN, LastModified: updatedTime, StorageClass, RestoreStatus } = entry;
  const etag = versionOf(entry.ETag);
  const isCold = !readableArchive && (StorageClass === 'GLACIER' || StorageClass === 'DEEP_ARCHIVE');
  return {
    key,
    size,
    updatedTime,
    isArchived: (isCold && RestoreStatus?.IsRestoreInProgress !== false) || undefined,
    // Stores over a file system have no ETag for a file that was not uploaded through them.
    ...(etag ? { version: etag } : weakVersion(size, updatedTime)),
    checksums: etag ? [{ type: 'etag', checksum: etag }] : [],
  };
}

/** Directory buckets, Outposts and Object Lambda have names like `data--use1-az4--x-s3`. */
const SPECIAL_BUCKET = /--[a-z]+-s3$/;

/**
 * Only AWS promises it, and only for an ordinary object that was uploaded in one part, with no key but S3's own. A list
 * does not show encryption, so it can never tell.
 */
function etagIsMd5(etag: string, head: HeadObjectOutput, { endpoint, bucket }: Configuration): boolean {
  const hasOwnKey = (head.ServerSideEncryption ?? 'AES256') !== 'AES256' || head.SSECustomerAlgorithm !== undefined;
  return endpoint === undefined && !SPECIAL_BUCKET.test(bucket) && !hasOwnKey && /^[\da-f]{32}$/.test(etag);
}
