import http from 'node:http';
import https from 'node:https';
import type { Duplex } from 'node:stream';
import { DriverError, MAX_RESPONSE_HEADER_BYTES } from 'datalake-connector/driver-sdk';
import { lenientResponse } from 'datalake-connector/driver-sdk/internal';
import type { LinkSettings } from '../configuration/connection';
import { Dialer, hostOf, type NetworkContext, type Party, proxyRefusal } from './dialer';

export interface HttpRequest {
  readonly url: string;
  readonly method: string;
  /** With names in lower case. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: string;
}

/** An agent hands a request's options to `createConnection`, so each request brings its own way to dial. */
interface Dialling {
  readonly dial: () => Promise<Duplex>;
}

function createAgent(protocol: string): http.Agent {
  const agent = new (protocol === 'https:' ? https : http).Agent({
    keepAlive: true,
    maxFreeSockets: 8,
    timeout: 30_000,
  });
  agent.createConnection = (options, callback) => {
    (options as Dialling).dial().then(
      (socket) => callback?.(null, socket),
      (error: unknown) => callback?.(error as Error, undefined as unknown as Duplex),
    );
    return undefined;
  };
  return agent;
}

/** Sends single requests over kept sockets, with no redirect, retry or credentials of its own. */
export class Link {
  private readonly dialer: Dialer;
  private readonly agents = new Map<string, http.Agent>();

  constructor(
    private readonly settings: LinkSettings,
    private readonly context: NetworkContext,
  ) {
    this.dialer = new Dialer(settings, context);
  }

  async send(request: HttpRequest, party: Party, signal: AbortSignal): Promise<http.IncomingMessage> {
    const url = new URL(request.url);
    if (this.dialer.proxy) await this.context.network.assertAllowed(hostOf(url));
    signal.throwIfAborted();
    const response = await this.request(url, request, party, signal);
    if (response.statusCode !== 407) return response;
    response.destroy();
    throw proxyRefusal();
  }

  close(): void {
    for (const agent of this.agents.values()) agent.destroy();
  }

  private request(url: URL, { method, headers, body }: HttpRequest, party: Party, signal: AbortSignal) {
    const key = `${party} ${url.protocol}`;
    const agent = this.agents.get(key) ?? createAgent(url.protocol);
    this.agents.set(key, agent);
    const isForwarded = this.dialer.proxy !== undefined && url.protocol === 'http:';
    const options: http.RequestOptions & Dialling = {
      method,
      agent,
      signal,
      maxHeaderSize: MAX_RESPONSE_HEADER_BYTES,
      insecureHTTPParser: true,
      path: (isForwarded ? url.origin : '') + url.pathname + url.search,
      headers: {
        'user-agent': 'datalake-connector',
        ...headers,
        ...(body !== undefined && { 'content-length': Buffer.byteLength(body) }),
        ...(isForwarded && this.dialer.proxyHeaders),
      },
      dial: () => this.dialer.dial(url, party, signal),
    };
    const { readTimeoutSeconds } = this.settings;
    return new Promise<http.IncomingMessage>((resolve, reject) => {
      let answer: http.IncomingMessage | undefined;
      const request = (url.protocol === 'https:' ? https : http).request(url, options);
      lenientResponse(request).then((response) => resolve((answer = response)), reject);
      // Node would drop the headers after the first thousand, and a Link with them.
      request.maxHeadersCount = 0;
      request.setTimeout(readTimeoutSeconds * 1000, () => {
        const silence = `${url.host} sent nothing for ${readTimeoutSeconds} seconds, which is the read timeout.`;
        (answer ?? request).destroy(new DriverError('timeout', silence));
      });
      request.on('upgrade', (_response, socket) => {
        socket.destroy();
        reject(new DriverError('backend-error', `${url.host} switched to another protocol than HTTP.`));
      });
      request.end(body);
    });
  }
}
