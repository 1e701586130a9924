import type { HeadObjectOutput, ListObjectsV2Output } from '@aws-sdk/client-s3';
import { type BlobInfo, type BlobPage, withoutFolderMarkers, z } from 'datalake-connector/driver-sdk';
import { senselessAnswer } from './errors';
import type { Configuration } from './index';
import { trueToken } from './list-xml';

/** Stores differ in whether a list quotes an ETag as its header does. */
export const versionOf = (etag: string): string => etag.replace(/^(?:W\/)?"(.*)"$/, '$1');

const version = z.string().transform(versionOf).pipe(z.string().min(1));
const size = z.int().nonnegative();

/** The SDK makes an empty list of any XML, so `IsTruncated` is what shows that this is one. */
const objectList = z.object({
  IsTruncated: z.boolean(),
  NextContinuationToken: z.string().optional(),
  EncodingType: z.string().optional(),
  Contents: z
    .array(
      z.object({ Key: z.string().min(1), Size: size, ETag: z.string().optional(), LastModified: z.date().optional() }),
    )
    .default([]),
  CommonPrefixes: z.array(z.object({ Prefix: z.string().min(1) })).default([]),
});

/** S3 encodes names as a form does, with `+` for a space, and the SDK leaves them so. */
function decodeName(name: string): string {
  try {
    return decodeURIComponent(name.replaceAll('+', ' '));
  } catch {
    throw senselessAnswer();
  }
}

export function parseObjectList(answer: ListObjectsV2Output, marker: string | undefined): BlobPage {
  const page = objectList.safeParse(answer).data;
  if (!page) throw senselessAnswer();
  const next = trueToken(page.NextContinuationToken);
  // A store that knows only the first version of the list API would lose its other pages, or repeat one for ever.
  if (next === undefined ? page.IsTruncated : next === marker) throw senselessAnswer();

  const trueName = page.EncodingType === 'url' ? decodeName : (name: string) => name;
  const listed = page.Contents.map(({ Key, Size, ETag, LastModified }) => {
    const key = trueName(Key);
    // Stores over a file system give their folders no ETag.
    return { ...describe(key, Size, key.endsWith('/') ? 'folder' : ETag), updatedTime: LastModified };
  });
  return { ...withoutFolderMarkers(listed), prefixes: page.CommonPrefixes.map(({ Prefix }) => trueName(Prefix)), next };
}

export function parseObject(key: string, head: HeadObjectOutput, configuration: Configuration): BlobInfo {
  const blob = describe(key, head.ContentLength, head.ETag);
  const md5 = etagIsMd5(blob.version, head, configuration) ? [{ type: 'md5', checksum: blob.version }] : [];
  return {
    ...blob,
    // That is S3's word for an upload that named no type.
    mimeType: head.ContentType === 'binary/octet-stream' ? undefined : head.ContentType || undefined,
    contentEncoding: head.ContentEncoding || undefined,
    updatedTime: head.LastModified,
    checksums: [...md5, ...blob.checksums],
  };
}

const essentials = z.object({ size, version });

function describe(key: string, bytes: number | undefined, etag: string | undefined): BlobInfo {
  const blob = essentials.safeParse({ size: bytes, version: etag }).data;
  if (!blob) throw senselessAnswer();
  return { key, ...blob, checksums: [{ type: 'etag', checksum: blob.version }] };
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
