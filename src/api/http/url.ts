import type { Request } from 'express';
import { ServiceError } from '../../core/errors';

function problemOf(url: string): string | undefined {
  try {
    return decodeURIComponent(url).includes('\0') ? 'The URL holds a NUL character.' : undefined;
  } catch {
    return 'The URL has bad percent-encoding. Write a literal % as %25, in UTF-8.';
  }
}

/**
 * The refusal of a URL that does not decode, where Express would pass on mangled text. The request is still routed, so
 * that it is refused in its route's own format.
 */
export function checkUrl(request: Request): ServiceError | undefined {
  // curl sends typed UTF-8 as it is, and Node reads those bytes as Latin-1.
  request.url = request.url.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  const problem = request.url.includes('%') ? problemOf(request.url) : undefined;
  if (problem === undefined) return undefined;
  request.url = request.url.replaceAll('%', '%25');
  return new ServiceError('malformed-request', problem);
}

export type QueryEntry = [name: string, value: string];

export function queryEntries(url: string): QueryEntry[] {
  const start = url.indexOf('?');
  return start === -1 ? [] : [...new URLSearchParams(url.slice(start))];
}
