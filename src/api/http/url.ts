import type { Request } from 'express';
import { ServiceError } from '../../core/errors';

function decode(text: string): string {
  let decoded: string;
  try {
    decoded = decodeURIComponent(text);
  } catch {
    throw new ServiceError(
      'malformed-request',
      'The URL has bad percent-encoding. Write a literal % as %25, in UTF-8.',
    );
  }
  if (decoded.includes('\0')) throw new ServiceError('malformed-request', 'The URL holds a NUL character.');
  return decoded;
}

/** Refuses a URL that does not decode, where Express would pass on mangled text. */
export function checkUrl(request: Request): void {
  // curl sends typed UTF-8 as it is, and Node reads those bytes as Latin-1.
  request.url = request.url.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  if (request.url.includes('%')) decode(request.url);
}

export type QueryEntry = [name: string, value: string];

export function queryEntries(url: string): QueryEntry[] {
  const start = url.indexOf('?');
  return start === -1 ? [] : [...new URLSearchParams(url.slice(start))];
}
