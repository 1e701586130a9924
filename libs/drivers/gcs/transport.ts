import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { Storage } from '@google-cloud/storage';
import { type Network, readJson, sendRequest } from 'datalake-connector/driver-sdk';
import { ApiFailure, senselessAnswer } from './errors';
import type { Identity } from './sign-in';

type Query = Readonly<Record<string, string | number | undefined>>;
type SdkRequest = Parameters<Storage['request']>;

export interface Link {
  /** An origin, without a closing slash. */
  readonly endpoint: string;
  readonly network: Network;
  readonly identity?: Identity;
}

/**
 * The SDK for the length of one call. Its own transport takes neither an agent nor a signal, and obeys
 * STORAGE_EMULATOR_HOST and the proxy variables, so the requests that it builds are sent from here.
 */
export class GuardedStorage extends Storage {
  constructor(
    private readonly link: Link,
    private readonly signal: AbortSignal,
  ) {
    super({ apiEndpoint: link.endpoint, projectId: 'unused', retryOptions: { autoRetry: false } });
  }

  override request({ uri, qs }: SdkRequest[0], callback: SdkRequest[1]): void {
    this.get(uri, qs as Query)
      .then(readJson)
      .then((answer) => {
        if (typeof answer !== 'object' || answer === null) throw senselessAnswer();
        callback(null, answer);
      })
      .catch(callback);
  }

  override requestStream(): never {
    throw new Error("The SDK's streams would bypass the egress rules.");
  }

  /** A GET of a path of the JSON API. Throws `ApiFailure` unless it succeeds. */
  async get(path: string, query: Query, headers: OutgoingHttpHeaders = {}): Promise<IncomingMessage> {
    const { endpoint, network, identity } = this.link;
    const search = Object.entries(query).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${encodeURIComponent(value)}`,
    );
    const response = await sendRequest(network, {
      url: `${endpoint}/storage/v1/${path}?${search.join('&')}`,
      headers: { ...headers, ...(identity && { authorization: `Bearer ${await identity.token(this.signal)}` }) },
      signal: this.signal,
    });
    if (response.statusCode === 200 || response.statusCode === 206) return response;
    throw new ApiFailure(response.statusCode ?? 0, await readJson(response));
  }
}
