import type { IncomingMessage, ServerResponse } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { type GcsAccounts, PROJECT } from './gcs-accounts';
import type { GcsBucket, StoredObject } from './gcs-bucket';
import { verifySignedUrl } from './gcs-signatures';
import { sendJson } from './loopback-http';

export function sendApiError(response: ServerResponse, code: number, reason: string, message: string): void {
  sendJson(response, code, { error: { code, message, errors: [{ domain: 'global', reason, message }] } });
}

/** Answers the JSON API's `objects.list` and `objects.get`, and downloads by plain or signed URL. */
export function serveStorage(
  request: IncomingMessage,
  response: ServerResponse,
  buckets: ReadonlyMap<string, GcsBucket>,
  accounts: GcsAccounts,
): void {
  // Split by hand, since a URL parser would resolve dot segments.
  const [, path = '', search] = /^([^?]*)\??(.*)$/.exec(request.url ?? '') ?? [];
  const query = new URLSearchParams(search);
  const api = /^\/storage\/v1\/b\/([^/]+)\/o(?:\/([^/]+))?$/.exec(path);
  const [, bucketName = '', encodedKey] = api ?? /^\/([^/]+)\/(.+)$/.exec(path) ?? [];
  const refuse = (status: number, reason: string, message: string): void => {
    if (api) sendApiError(response, status, reason, message);
    else response.writeHead(status, { 'content-type': 'application/xml' }).end(`<Error><Code>${reason}</Code></Error>`);
  };

  let caller: string | undefined;
  if (!api && query.has('X-Goog-Signature')) {
    const verdict = verifySignedUrl(request, decodeURIComponent(path), query, accounts.publicKeyOf);
    if (typeof verdict !== 'string') return refuse(verdict.status, verdict.code, 'Bad signed URL');
    caller = verdict;
  } else if (request.headers.authorization !== undefined) {
    caller = accounts.bearerOf(request.headers.authorization);
    if (!caller) return refuse(401, 'authError', 'Invalid Credentials');
  }
  if (request.method !== 'GET' && request.method !== 'HEAD') return refuse(405, 'methodNotAllowed', 'Read-only');

  const bucket = buckets.get(bucketName);
  if (!bucket) return refuse(404, 'notFound', 'The specified bucket does not exist.');
  const key = encodedKey && decodeURIComponent(encodedKey);
  const userProject = query.get('userProject');
  if (bucket.options.requesterPays && !userProject) {
    return refuse(400, 'required', 'Bucket is a requester pays bucket but no user project provided.');
  }
  if (userProject && userProject !== PROJECT) return refuse(403, 'forbidden', 'No serviceusage.services.use access.');
  if (!bucket.options.public && !(caller && bucket.options.readers?.includes(caller))) {
    return refuse(
      api && !caller ? 401 : 403,
      'forbidden',
      `${caller ?? 'Anonymous caller'} may not read ${key ?? ''}.`,
    );
  }

  if (key === undefined) {
    const page = bucket.list(query);
    return page ? sendJson(response, 200, page) : refuse(400, 'invalid', 'Invalid page token.');
  }
  const object = bucket.objects.get(key);
  if (!object) return refuse(404, 'notFound', `No such object: ${bucketName}/${key}`);
  const generation = query.get('ifGenerationMatch') ?? object.resource.generation;
  if (generation !== object.resource.generation) return refuse(412, 'conditionNotMet', 'Precondition failed.');
  if (api && query.get('alt') !== 'media') return sendJson(response, 200, object.resource);
  sendBytes(request, response, object);
}

function sendBytes(request: IncomingMessage, response: ServerResponse, { bytes, resource }: StoredObject): void {
  const send = (status: number, body: Buffer, headers = {}): void =>
    void response.writeHead(status, { ...headers, 'content-length': body.length }).end(body);
  response.setHeader('content-type', resource.contentType ?? 'application/octet-stream');
  response.setHeader('x-goog-generation', resource.generation);
  response.setHeader('x-goog-hash', `crc32c=${resource.crc32c}`);
  response.setHeader('x-goog-stored-content-encoding', resource.contentEncoding ?? 'identity');
  // Decompressive transcoding, which also ignores any range.
  if (resource.contentEncoding === 'gzip' && !request.headers['accept-encoding']?.includes('gzip')) {
    return send(200, gunzipSync(bytes));
  }
  if (resource.contentEncoding) response.setHeader('content-encoding', resource.contentEncoding);

  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(request.headers.range ?? '') ?? [];
  if (!first && !last) return send(200, bytes, { 'accept-ranges': 'bytes' });
  const start = first ? Number(first) : Math.max(bytes.length - Number(last), 0);
  const end = Math.min(first && last ? Number(last) : Infinity, bytes.length - 1);
  if (start > end) return send(416, Buffer.alloc(0), { 'content-range': `bytes */${bytes.length}` });
  send(206, bytes.subarray(start, end + 1), { 'content-range': `bytes ${start}-${end}/${bytes.length}` });
}
