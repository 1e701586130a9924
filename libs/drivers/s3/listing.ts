import { ListObjectsV2Command, type ListObjectsV2CommandInput, type S3Client } from '@aws-sdk/client-s3';
import { type BlobListRequest, type BlobPage, listMarker, z } from 'datalake-connector/driver-sdk';
import { bucketParameters, isDirectoryBucket } from './clients';
import { Refusal, senselessAnswer } from './errors';
import type { Configuration } from './configuration';
import { parseObjectList } from './objects';

const MAX_PAGE_SIZE = 1_000;
const LAST_CHARACTER = '\u{10FFFF}';

/** The state of a list that goes on after a key, where the store's own token, which is text, would mislead. */
const afterKey = z.object({ after: z.string() });

const sortsAfter = (one: string, other: string): boolean => Buffer.from(one).compare(Buffer.from(other)) > 0;

export async function listObjects(
  client: () => Promise<S3Client>,
  configuration: Configuration,
  request: BlobListRequest,
  abortSignal: AbortSignal,
): Promise<BlobPage> {
  const { prefix, delimiter, state } = request;
  const after = afterKey.safeParse(state).data?.after;
  const marker = listMarker(after === undefined ? request : { ...request, state: undefined });
  const maxKeys = Math.min(request.pageSize, MAX_PAGE_SIZE);
  const isDirectory = isDirectoryBucket(configuration);
  const input: ListObjectsV2CommandInput = {
    ...bucketParameters(configuration),
    // A directory bucket takes only a prefix that ends in "/".
    Prefix: (isDirectory ? prefix.slice(0, prefix.lastIndexOf('/') + 1) : prefix) || undefined,
    Delimiter: delimiter || undefined,
    MaxKeys: maxKeys,
    ContinuationToken: marker,
    StartAfter: after,
    // XML cannot carry most control characters.
    EncodingType: 'url',
  };
  const ask = async (more?: Partial<ListObjectsV2CommandInput>) => {
    const answer = await (await client()).send(new ListObjectsV2Command({ ...input, ...more }), { abortSignal });
    const keyCount = answer.Contents?.length ?? 0;
    const isEmpty = keyCount === 0 && !answer.CommonPrefixes?.length;
    return { keyCount, isEmpty, ...parseObjectList(answer, { marker, maxKeys }, configuration) };
  };
  let listed = await ask().catch((error: unknown) => {
    // A refusal without S3's code is a proxy's.
    const isOfProxy = error instanceof Refusal && error.status === 400 && !error.reason && !error.bucketRegion;
    throw isOfProxy ? senselessAnswer() : error;
  });
  if (maxKeys === 1 && state !== undefined && delimiter && listed.isEmpty && listed.next === undefined) {
    // MinIO counts the folder that ended the last page against this one, if that folder has a marker.
    input.MaxKeys = 2;
    listed = await ask();
  }
  if (listed.blobs.some(({ isArchived }) => isArchived)) {
    // Only now is the store asked which of them have been restored, since not every store knows that question.
    listed = await ask({ OptionalObjectAttributes: ['RestoreStatus'] }).catch((error: unknown) => {
      if (error instanceof Refusal && !error.isTransient) return listed;
      throw error;
    });
  }
  const { blobs, prefixes = [], keyCount, warnings } = listed;
  let { next } = listed;

  // MinIO answers a first request for one key with the key that equals the prefix, and says that no more follow.
  const isOnlyPrefix = keyCount === 1 && (blobs[0] ? blobs[0].key === prefix : prefix.endsWith('/'));
  if (maxKeys === 1 && state === undefined && next === undefined && !isDirectory && isOnlyPrefix) {
    next = { after: prefix };
  }

  // With another delimiter than "/", MinIO's token for a page that ends in a folder leads back into that folder.
  const folder = prefixes.at(-1);
  if (next !== undefined && delimiter !== '/' && folder && sortsAfter(folder, blobs.at(-1)?.key ?? '')) {
    if (!sortsAfter(folder, after ?? '')) throw senselessAnswer();
    next = { after: folder + LAST_CHARACTER };
  }
  return {
    blobs: blobs.filter(({ key }) => key.startsWith(prefix)),
    ...(delimiter && { prefixes: prefixes.filter((one) => one.startsWith(prefix)) }),
    next,
    warnings,
  };
}
