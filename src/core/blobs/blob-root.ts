import type { BlobApi, BlobListRequest, BlobPage, Call } from 'datalake-connector/driver-sdk';
import type { Configuration } from '../../store/connections.repository';

/** The folder that a connection is confined to: empty, or ending in `/`. */
export function blobRoot({ prefix }: Configuration): string {
  if (typeof prefix !== 'string' || prefix === '') return '';
  return prefix.endsWith('/') ? prefix : `${prefix}/`;
}

/** A page with keys relative to the root. Confinement does not rest on the backend having honoured the prefix. */
export async function listWithinRoot(
  blobs: BlobApi,
  root: string,
  request: BlobListRequest,
  call: Call,
): Promise<BlobPage> {
  const prefix = root + request.prefix;
  const page = await blobs.list({ ...request, prefix }, call);
  const inside = (key: string): boolean => key.startsWith(prefix) && key !== root;
  return {
    ...page,
    blobs: page.blobs.filter(({ key }) => inside(key)).map((blob) => ({ ...blob, key: blob.key.slice(root.length) })),
    prefixes:
      request.delimiter === undefined
        ? undefined
        : (page.prefixes ?? []).filter(inside).map((key) => key.slice(root.length)),
  };
}
