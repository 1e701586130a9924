import http from 'node:http';
import https from 'node:https';
import type { Readable } from 'node:stream';
import { z } from 'zod';
import type { Call, Source, Warning } from './driver';
import { DriverError } from './errors';
import type { JsonValue } from './json';
import type { Network } from './network';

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

/** How far apart our clock and a store's may be. Whatever has a start time is backdated by this much. */
export const CLOCK_SKEW_MS = 15 * 60_000;

/** Refuses, without asking the store, a key that is unsafe or that breaks one of the store's own rules. */
export function assertUsableKey(key: string, storeReason?: string): void {
  const reason = unsafeKeyReason(key) ?? (key.isWellFormed() ? storeReason : 'it is not valid Unicode');
  if (reason) throw new DriverError('invalid-request', `This blob id cannot be used: ${reason}.`, { local: true });
}

/** The marker from which a store resumes this list, for drivers whose `next` is that marker. */
export function listMarker({ prefix, delimiter = '', state }: BlobListRequest): string | undefined {
  if (!prefix.isWellFormed() || !delimiter.isWellFormed()) {
    throw new DriverError('invalid-request', 'The prefix and the delimiter must be valid Unicode.', { local: true });
  }
  if (state === undefined || (typeof state === 'string' && state !== '')) return state;
  throw new DriverError('expired', 'This list cannot be resumed. Start it again.', { local: true });
}

/** Drops keys that end in `/`. One that holds data is more than a folder marker, so the caller is told. */
export function withoutFolderMarkers(listed: readonly BlobInfo[]): Pick<BlobPage, 'blobs' | 'warnings'> {
  const blobs = listed.filter(({ key }) => !key.endsWith('/'));
  const withData = listed.filter(({ key, size }) => size > 0 && key.endsWith('/')).length;
  const detail = `Left out ${withData} non-empty object(s) whose name ends in "/". Rename them to serve them.`;
  return withData ? { blobs, warnings: [{ code: 'item-skipped', detail }] } : { blobs };
}

/**
 * A source that is checked by listing one blob, since a reader of blobs may not read the bucket's own properties.
 * Nothing in that request is the caller's, so a store that finds it invalid has been set up wrongly.
 */
export function blobSource(blobs: BlobApi, classifyError: (error: unknown) => DriverError | undefined): Source {
  return {
    blobs,
    classifyError,
    async check(call) {
      await blobs.list({ prefix: '', pageSize: 1 }, call).catch((error: unknown) => {
        if (classifyError(error)?.kind !== 'invalid-request') throw error;
        throw new DriverError('misconfigured', 'The store refused a plain list. Check the endpoint and the names.');
      });
      return {};
    },
  };
}

export interface HttpRequest {
  readonly url: string;
  readonly method?: string;
  readonly headers?: http.OutgoingHttpHeaders;
  readonly body?: string;
  readonly signal?: AbortSignal;
}

const REDIRECTS = new Set([300, 301, 302, 303, 307, 308]);
const MAX_ANSWER_BYTES = 64 * 2 ** 20;

/** One request under the egress rules, with no proxy, retry or decompression. A redirect is an error. */
export function sendRequest(network: Network, { url, body, ...options }: HttpRequest): Promise<http.IncomingMessage> {
  return new Promise((resolve, reject) => {
    options.signal?.throwIfAborted();
    const target = new URL(url);
    const client = target.protocol === 'https:' ? https : http;
    const request = client.request(target, { ...options, agent: network.agentFor(target) }, (response) => {
      if (!REDIRECTS.has(response.statusCode ?? 0)) {
        resolve(response);
        return;
      }
      response.destroy();
      reject(new DriverError('misconfigured', `${target.host} answered with a redirect. Check the endpoint.`));
    });
    request.on('error', reject).end(body);
  });
}

export async function readText(response: http.IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes > MAX_ANSWER_BYTES) throw new DriverError('backend-error', 'The backend sent an answer over 64 MB.');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** Undefined for a body that is not JSON: the parser's own error would quote it. */
export async function readJson(response: http.IncomingMessage): Promise<unknown> {
  const text = await readText(response);
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export interface Lease<Value> {
  readonly value: Value;
  readonly keepForMs: number;
}

/**
 * Caches a token or a key. Calls that need it at once share one request, which stops only when all of them have left.
 * A failure is not kept.
 */
export function leased<Value>(
  obtain: (signal: AbortSignal) => Promise<Lease<Value>>,
): (signal?: AbortSignal) => Promise<Value> {
  let held: { value: Value; until: number } | undefined;
  let pending: { lease: Promise<Lease<Value>>; controller: AbortController; waiting: number } | undefined;

  return async (signal) => {
    signal?.throwIfAborted();
    if (held && Date.now() < held.until) return held.value;
    const controller = new AbortController();
    const shared = (pending ??= { lease: obtain(controller.signal), controller, waiting: 0 });
    const settled = new AbortController();
    shared.waiting++;
    try {
      const { value, keepForMs } = await new Promise<Lease<Value>>((resolve, reject) => {
        signal?.addEventListener('abort', () => reject(new Error('The call was cancelled.')), {
          signal: settled.signal,
        });
        shared.lease.then(resolve, reject);
      });
      held = { value, until: Date.now() + keepForMs };
      return value;
    } finally {
      settled.abort();
      if (--shared.waiting === 0) {
        pending = undefined;
        if (signal?.aborted) shared.controller.abort();
      }
    }
  };
}

const grantedToken = z.object({ access_token: z.string().regex(/^[!-~]+$/), expires_in: z.coerce.number() });
const refusedGrant = z.object({ error: z.string().regex(/^[a-z_]{1,40}$/) });

/** Trades an OAuth 2.0 grant for an access token. `advice` says what to fix when the grant is refused. */
export async function requestAccessToken(
  network: Network,
  { url, grant, advice }: { url: string; grant: Record<string, string>; advice: string },
  signal: AbortSignal,
): Promise<Lease<string>> {
  const headers = { 'content-type': 'application/x-www-form-urlencoded' };
  const body = new URLSearchParams(grant).toString();
  const response = await sendRequest(network, { url, method: 'POST', headers, body, signal });
  const answer = await readJson(response);
  const token = grantedToken.safeParse(answer).data;
  if (token) return { value: token.access_token, keepForMs: token.expires_in * 1000 * 0.8 };

  const { host } = new URL(url);
  const status = response.statusCode ?? 0;
  const retryable = status === 429 || status >= 500;
  const code = retryable ? undefined : refusedGrant.safeParse(answer).data?.error;
  if (code) throw new DriverError('unauthenticated', `${host} refused to sign in (${code}). ${advice}`);
  throw new DriverError('backend-error', `${host} gave no access token (HTTP ${status}).`, { retryable });
}
