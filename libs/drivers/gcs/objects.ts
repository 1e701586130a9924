import { type BlobInfo, type BlobPage, checksumOf, withoutFolderMarkers, z } from 'datalake-connector/driver-sdk';
import { senselessAnswer } from './errors';

const digits = z.string().regex(/^\d+$/);
const time = z.iso.datetime({ offset: true }).transform((text) => new Date(text));
const digest = z.base64().transform((text) => Buffer.from(text, 'base64'));

const object = z.object({
  name: z.string().min(1),
  size: digits,
  generation: digits,
  contentType: z.string().optional(),
  contentEncoding: z.string().optional(),
  timeCreated: time.optional(),
  updated: time.optional(),
  md5Hash: digest.optional(),
  crc32c: digest.optional(),
});

/** An empty list has nothing but its `kind`, which tells it from any other server's JSON. */
const objectList = z.object({
  kind: z.literal('storage#objects'),
  items: z.array(object).default([]),
  prefixes: z.array(z.string()).optional(),
  nextPageToken: z.string().optional(),
});

/** Asking for these alone makes a page several times smaller. */
export const LIST_FIELDS = `kind,nextPageToken,prefixes,items(${Object.keys(object.shape).join(',')})`;

export function parseObject(answer: unknown): BlobInfo {
  const parsed = object.safeParse(answer).data;
  if (!parsed) throw senselessAnswer();
  return toBlobInfo(parsed);
}

export function parseObjectList(answer: unknown): BlobPage {
  const page = objectList.safeParse(answer).data;
  if (!page) throw senselessAnswer();
  const { items, prefixes, nextPageToken } = page;
  return { ...withoutFolderMarkers(items.map(toBlobInfo)), prefixes, next: nextPageToken || undefined };
}

function toBlobInfo(item: z.output<typeof object>): BlobInfo {
  return {
    key: item.name,
    size: Number(item.size),
    version: item.generation,
    mimeType: item.contentType || undefined,
    contentEncoding: item.contentEncoding || undefined,
    createdTime: item.timeCreated,
    updatedTime: item.updated,
    checksums: [...checksumOf('md5', item.md5Hash), ...checksumOf('crc32c', item.crc32c)],
  };
}
