import http from 'node:http';
import https from 'node:https';
import { DriverError } from './errors';
import type { Network } from './network';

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
