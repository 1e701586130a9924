import { createHash, createHmac } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';

/** An error answer of the stand-in. */
export class S3Error extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    readonly fields: Record<string, string> = {},
  ) {
    super(code);
  }
}

export interface SignedRequest {
  readonly method: string;
  /** The path and query as they were sent. */
  readonly target: string;
  readonly headers: IncomingHttpHeaders;
  readonly body: string;
}

export interface AccessKey {
  readonly secret: string;
  /** The user or role that it acts as. */
  readonly principal: string;
  readonly token?: string;
  readonly expiresAtMs?: number;
}

const ALGORITHM = 'AWS4-HMAC-SHA256';
const SKEW_MS = 15 * 60_000;
const MAX_URL_SECONDS = 604_800;

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');
const hmac = (key: Buffer, text: string): Buffer => createHmac('sha256', key).update(text).digest();

/** Every byte but the unreserved ones, in upper-case hex. */
export function uriEncode(text: string): string {
  const characters = [...Buffer.from(text)].map((byte) => {
    const character = String.fromCharCode(byte);
    return /[\w.~-]/.test(character) ? character : `%${byte.toString(16).toUpperCase().padStart(2, '0')}`;
  });
  return characters.join('');
}

/** S3 does not normalise a path, and reads a `+` in it as a space. */
export function parseTarget(target: string): { path: string; query: URLSearchParams } {
  const [path = '', search] = target.split('?');
  return { path: decodeURIComponent(path.replaceAll('+', ' ')), query: new URLSearchParams(search) };
}

/** What a request says of its own signature, in its header or in its query. */
function claimOf({ headers, body }: SignedRequest, query: URLSearchParams) {
  if (query.has('X-Amz-Algorithm')) {
    const field = (name: string): string => query.get(`X-Amz-${name}`) ?? '';
    const seconds = Number(field('Expires'));
    if (field('Algorithm') !== ALGORITHM || !(seconds >= 1 && seconds <= MAX_URL_SECONDS)) {
      throw new S3Error(400, 'AuthorizationQueryParametersError');
    }
    return { field, date: field('Date'), token: field('Security-Token'), payload: 'UNSIGNED-PAYLOAD', seconds };
  }
  const { authorization } = headers;
  if (authorization === undefined) return undefined;
  if (!authorization.startsWith(`${ALGORITHM} `)) throw new S3Error(400, 'InvalidRequest');
  return {
    field: (name: string): string => new RegExp(`${name}=([^,]*)`).exec(authorization)?.[1] ?? '',
    date: String(headers['x-amz-date']),
    token: String(headers['x-amz-security-token'] ?? ''),
    payload: sha256(body),
    seconds: undefined,
  };
}

/**
 * Verifies Signature Version 4 by the steps that AWS publishes, with no part of the SDK. Gives the principal, or
 * undefined for an unsigned request.
 */
export function authenticate(
  request: SignedRequest,
  keys: ReadonlyMap<string, AccessKey>,
  { region, service }: { region: string; service: string },
): string | undefined {
  const { path, query } = parseTarget(request.target);
  const claim = claimOf(request, query);
  if (!claim) return undefined;

  const [keyId = '', ...claimedScope] = claim.field('Credential').split('/');
  const scope = [claim.date.slice(0, 8), region, service, 'aws4_request'];
  if (claimedScope.join() !== scope.join()) throw new S3Error(400, 'AuthorizationHeaderMalformed', { Region: region });
  const key = keys.get(keyId);
  if (!key) throw new S3Error(403, service === 'sts' ? 'InvalidClientTokenId' : 'InvalidAccessKeyId');
  if (claim.token !== (key.token ?? '')) throw new S3Error(400, 'InvalidToken');

  const signedHeaders = claim.field('SignedHeaders').split(';');
  const mustBeSigned = Object.keys(request.headers).filter((name) => name === 'host' || name.startsWith('x-amz-'));
  if (mustBeSigned.some((name) => !signedHeaders.includes(name))) throw new S3Error(403, 'AccessDenied');

  const claimedSignature = claim.field('Signature');
  query.delete('X-Amz-Signature');
  query.sort();
  const canonicalRequest = [
    request.method,
    path.split('/').map(uriEncode).join('/'),
    [...query].map((pair) => pair.map(uriEncode).join('=')).join('&'),
    ...signedHeaders.map((name) => `${name}:${String(request.headers[name]).trim().replace(/ +/g, ' ')}`),
    '',
    signedHeaders.join(';'),
    claim.payload,
  ].join('\n');
  const stringToSign = [ALGORITHM, claim.date, scope.join('/'), sha256(canonicalRequest)].join('\n');
  const signature = [...scope, stringToSign].reduce(hmac, Buffer.from(`AWS4${key.secret}`)).toString('hex');
  if (signature !== claimedSignature) {
    throw new S3Error(403, 'SignatureDoesNotMatch', { CanonicalRequest: canonicalRequest });
  }

  assertInTime(claim.date, claim.seconds);
  if (Date.now() >= (key.expiresAtMs ?? Infinity)) throw new S3Error(400, 'ExpiredToken');
  return key.principal;
}

/** A URL gets no allowance for a signer's clock, as in the strictest stores. */
function assertInTime(date: string, urlSeconds: number | undefined): void {
  const ageMs = Date.now() - Date.parse(date.replace(/^(....)(..)(..T..)(..)(..Z)$/, '$1-$2-$3:$4:$5'));
  if (urlSeconds === undefined) {
    if (!(Math.abs(ageMs) <= SKEW_MS)) throw new S3Error(403, 'RequestTimeTooSkewed');
  } else if (!(ageMs >= 0 && ageMs < urlSeconds * 1000)) {
    throw new S3Error(403, 'AccessDenied', { Message: ageMs < 0 ? 'Not valid yet' : 'Expired' });
  }
}
