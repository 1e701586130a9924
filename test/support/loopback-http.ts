import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import type { KeyPair } from './certificates';
import { listen } from './ports';

export type Handler = (request: http.IncomingMessage, response: http.ServerResponse) => unknown;

export interface LoopbackServer {
  readonly port: number;
  readonly url: string;
  /** The method and target of each request so far. */
  readonly requests: string[];
  stop(): Promise<void>;
}

/** An HTTP server on a free loopback port; with a key pair, HTTPS. A handler that throws answers 500. */
export async function serve(handler: Handler, tls?: KeyPair): Promise<LoopbackServer> {
  const requests: string[] = [];
  const listener: Handler = async (request, response) => {
    requests.push(`${request.method} ${request.url}`);
    try {
      await handler(request, response);
    } catch (error) {
      if (response.headersSent) response.destroy();
      else response.writeHead(500).end(String(error));
    }
  };
  const server = tls ? https.createServer(tls, listener) : http.createServer(listener);
  const port = await listen(server);
  return {
    port,
    url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`,
    requests,
    async stop() {
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}

export function sendJson(response: http.ServerResponse, status: number, body: unknown): void {
  response.writeHead(status, { 'content-type': 'application/json; charset=UTF-8' }).end(JSON.stringify(body));
}
