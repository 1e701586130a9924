import { DriverError, type Network, sendPublicRequest } from 'datalake-connector/driver-sdk';

/** Sizes and ranges must describe the stored bytes, so no compression is accepted. */
const HEADERS = { accept: '*/*', 'accept-encoding': 'identity', 'user-agent': 'datalake-connector' };

export interface Link {
  readonly network: Network;
  readonly signal: AbortSignal;
}

export function ask(
  { network, signal }: Link,
  method: 'GET' | 'HEAD',
  url: string,
  range?: { readonly start: number; readonly end: number },
): ReturnType<typeof sendPublicRequest> {
  const headers = { ...HEADERS, ...(range && { range: `bytes=${range.start}-${range.end}` }) };
  return sendPublicRequest(network, { url, method, headers, signal });
}

/** Gives `work` a link that is cut after this long. */
export async function withinTime<Result>(
  { network, signal }: Link,
  limitMs: number,
  work: (link: Link) => Promise<Result>,
): Promise<Result> {
  signal.throwIfAborted();
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const timer = setTimeout(abort, limitMs);
  signal.addEventListener('abort', abort);
  try {
    return await work({ network, signal: controller.signal });
  } catch (error) {
    signal.throwIfAborted();
    throw controller.signal.aborted ? new DriverError('timeout', 'The server did not answer in time.') : error;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', abort);
  }
}
