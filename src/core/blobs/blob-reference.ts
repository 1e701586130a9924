import { createHash } from 'node:crypto';
import type { BlobInfo } from 'datalake-connector/driver-sdk';
import type { Connection } from '../../store/connections.repository';
import { blobRoot } from '../registry/blobs/blob-root';

const ID_BYTES = 16;
const DIGEST_BYTES = 12;

/**
 * A lasting name for one version of a blob: its connection, a digest of the version, and its id, as base64url. It needs
 * no key and no storage, so it outlives both. People publish these, so the format must never change.
 */
export function blobReference(
  connection: Connection,
  { key, size, version, isVersionWeak }: BlobInfo,
): string | undefined {
  if (isVersionWeak) return undefined;
  const digest = createHash('sha256')
    .update(JSON.stringify([blobRoot(connection.configuration), size, version]))
    .digest();
  const parts = [
    Buffer.from(connection.id.replaceAll('-', ''), 'hex'),
    digest.subarray(0, DIGEST_BYTES),
    Buffer.from(key),
  ];
  return Buffer.concat(parts).toString('base64url');
}

/** What a reference points to. Whether the blob is still at that version shows only when the reference is made anew. */
export function parseBlobReference(reference: string): { connectionId: string; id: string } | undefined {
  const bytes = Buffer.from(reference, 'base64url');
  const id = bytes.toString('utf8', ID_BYTES + DIGEST_BYTES);
  if (id === '' || id.includes('\0')) return undefined;
  return { connectionId: bytes.toString('hex', 0, ID_BYTES).replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'), id };
}
