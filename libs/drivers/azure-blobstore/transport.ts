import type { HttpOperationResponse, IHttpClient, WebResource } from '@azure/storage-blob';
import { type Network, readText, sendRequest } from 'datalake-connector/driver-sdk';
import { exactList } from './list-xml';

export type TokenSource = (signal?: AbortSignal) => Promise<string>;

/**
 * Sends the SDK's requests under the egress rules. The token is added here, because the SDK's own bearer policy lets a
 * server's challenge choose the tenant and the audience of the token that it then receives.
 */
export function guardedHttpClient(network: Network, token?: TokenSource): IHttpClient {
  return {
    async sendRequest(request: WebResource): Promise<HttpOperationResponse> {
      // The SDK's type is narrower than the real signal that it passes on.
      const signal = request.abortSignal as AbortSignal | undefined;
      const response = await sendRequest(network, {
        url: request.url,
        method: request.method,
        headers: { ...request.headers.rawHeaders(), ...(token && { authorization: `Bearer ${await token(signal)}` }) },
        body: typeof request.body === 'string' ? request.body : undefined,
        signal,
      });

      // The SDK exports no constructor for its header collection.
      const headers = request.headers.clone();
      for (const name of headers.headerNames()) headers.remove(name);
      for (const [name, value] of Object.entries(response.headers)) headers.set(name, String(value));

      const status = response.statusCode ?? 0;
      if (request.streamResponseStatusCodes?.has(status))
        return { request, status, headers, readableStreamBody: response };
      const text = await readText(response);
      const isList = status === 200 && new URL(request.url).searchParams.get('comp') === 'list';
      return { request, status, headers, bodyAsText: isList ? exactList(text) : text };
    },
  };
}
