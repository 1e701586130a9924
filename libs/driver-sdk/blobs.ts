import type { Readable } from 'node:stream';
import type { Call, Warning } from './driver';
import type { JsonValue } from './json';

/**
 * Keys are whole: the service adds and strips the connection's prefix. Before `stat`, `sign` and `read` it refuses a
 * key that is empty, ends in `/`, or has a `.` or `..` segment.
 */
export interface BlobApi {
  list(request: BlobListRequest, call: Call): Promise<BlobPage>;
  /** Throws `not-found` for a missing blob or a folder. */
  stat(key: string, call: Call): Promise<BlobInfo>;
  /** A URL that reads this one blob and needs no header. The service has already seen that the blob exists. */
  sign(key: string, request: { readonly expiresAt: Date }, call: Call): Promise<SignedUrl>;
  /** The bytes as stored, never decompressed. */
  read(key: string, request: BlobReadRequest, call: Call): Promise<Readable>;
}

export interface BlobListRequest {
  /** Only keys that start with this; it need not end at a `/`. */
  readonly prefix: string;
  readonly delimiter?: string;
  /** The most blobs and prefixes together. A page may be shorter, even empty. */
  readonly pageSize: number;
  /** The `next` of the page before. */
  readonly state?: JsonValue;
}

export interface BlobPage {
  /** Without folder markers. */
  readonly blobs: readonly BlobInfo[];
  /** With a delimiter: the folders, each whole and ending in the delimiter. */
  readonly prefixes?: readonly string[];
  /** Small state that resumes the list; absent on the last page. The service seals it into a token. */
  readonly next?: JsonValue;
  readonly warnings?: readonly Warning[];
}

export interface BlobInfo {
  readonly key: string;
  readonly size: number;
  /** Changes whenever the bytes do, and is the same from `list` and `stat`. */
  readonly version: string;
  /** Left out, the service guesses from the name. */
  readonly mimeType?: string;
  readonly contentEncoding?: string;
  readonly createdTime?: Date;
  readonly updatedTime?: Date;
  readonly checksums: readonly Checksum[];
}

export interface Checksum {
  /** `md5`, `crc32c`, `sha-256` or `etag`. */
  readonly type: string;
  /** Lower-case hex, except for `etag`. */
  readonly checksum: string;
}

export interface SignedUrl {
  readonly url: string;
  /** When the URL really stops working; null for a public one. */
  readonly expiresAt: Date | null;
}

export interface BlobReadRequest {
  /** Both ends are included. */
  readonly range?: { readonly start: number; readonly end: number };
  /** Fails with `not-found` unless the blob still has this version. */
  readonly version?: string;
}

/** No checksum for a missing or empty digest, which is how stores say that they have none. */
export function checksumOf(type: string, digest: Uint8Array | undefined): Checksum[] {
  return digest?.length ? [{ type, checksum: Buffer.from(digest).toString('hex') }] : [];
}

/** Why a key cannot be put in a URL safely: clients and SDKs resolve dot segments, and so reach another key. */
export function unsafeKeyReason(key: string): string | undefined {
  if (key === '') return 'it is empty';
  if (key.endsWith('/')) return 'it names a folder';
  if (key.split(/[/\\]/).some((segment) => segment === '.' || segment === '..')) return 'it has a "." or ".." segment';
  return undefined;
}

/** A key as a URL path: every character that could mean something else is escaped. */
export function encodeKey(key: string): string {
  return encodeURIComponent(key)
    .replace(/[!'()*]/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`)
    .replaceAll('%2F', '/');
}
