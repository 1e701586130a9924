import { DriverError, type Network, sendPublicRequest } from 'datalake-connector/driver-sdk';
import { abortable } from 'datalake-connector/driver-sdk/internal';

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

const fileName = (url: string): string => new URL(url).pathname.split('/').at(-1) ?? '';
const PAGE_NAME = /^[^.]*$|\.(s?html?|xhtml|php\d?|aspx?|jsp|cgi|pl|do|\d+)$/i;

/** A server that sends the reader of `a.vcf` on to a web page of another name wants a sign-in, or has lost the file. */
export async function askForFile(...request: Parameters<typeof ask>): ReturnType<typeof ask> {
  const answer = await ask(...request);
  const { statusCode = 0, headers } = answer.response;
  const name = fileName(request[2]);
  const isPage = statusCode < 300 && /^text\/html/i.test(headers['content-type'] ?? '');
  if (!isPage || PAGE_NAME.test(name) || fileName(answer.url) === name) return answer;
  answer.response.destroy();
  throw new DriverError('denied', 'The server redirected to a web page in place of the file: the URL is not public.');
}

/** Gives `work` a link that is cut after this long. */
export async function withinTime<Result>(
  { network, signal }: Link,
  limitMs: number,
  work: (link: Link) => Promise<Result>,
): Promise<Result> {
  signal.throwIfAborted();
  return abortable({ signals: [signal], limitMs }, (timed) =>
    work({ network, signal: timed }).catch((error: unknown) => {
      signal.throwIfAborted();
      throw timed.aborted ? new DriverError('timeout', 'The server did not answer in time.') : error;
    }),
  );
}
