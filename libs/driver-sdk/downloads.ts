import type { BlobReadRequest } from './blobs';
import type { Call } from './call';
import { DriverError } from './errors';
import { sendRequest } from './http';
import type { Network } from './network';

/** Whether an answer with these headers holds just the bytes that were asked for. A store or a proxy may ignore `Range`. */
export function holdsRange(
  range: BlobReadRequest['range'],
  contentRange: string | undefined,
  contentLength: number | undefined,
): boolean {
  const { start, end } = range ?? { start: 0, end: Infinity };
  if (contentRange === undefined) return start === 0 && (contentLength ?? Infinity) <= end + 1;
  const [, first, last, size] = /^bytes (\d+)-(\d+)\/(\d+|\*)$/i.exec(contentRange) ?? [];
  return Number(first) === start && Number(last) === Math.min(end, size === '*' ? end : Number(size) - 1);
}

/** Asks a signed URL for its first byte, as a reader would, and throws unless the store accepts it. */
export async function checkSignedUrl(network: Network, url: string, { signal }: Call): Promise<void> {
  const response = await sendRequest(network, { url, headers: { range: 'bytes=0-0' }, signal });
  response.destroy();
  const status = response.statusCode ?? 0;
  // An empty blob has no first byte.
  if (status === 200 || status === 206 || status === 416) return;
  if (status === 429 || status >= 500) {
    throw new DriverError('backend-error', `The store failed on a signed URL (HTTP ${status}).`, { retryable: true });
  }
  const advice = "Check for a policy against signed URLs or their age, and check the connector's clock.";
  throw new DriverError('denied', `The store refused a URL that the connector signed (HTTP ${status}). ${advice}`);
}
