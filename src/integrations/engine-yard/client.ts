import http from 'node:http';
import https from 'node:https';
import { messageOf, readJson } from 'datalake-connector/driver-sdk';
import { Network } from 'datalake-connector/driver-sdk/internal';
import { PACKAGE } from '../../config/package-info';
import type { Settings } from '../../config/settings';
import { abbreviate } from '../../core/errors';
import { authorization, type Credentials } from './auth-hmac';
import type { ApiRequest } from './outgoing';
import { errorMessagesSchema } from './shapes';

export interface ApiAnswer {
  readonly status: number;
  readonly headers: http.IncomingHttpHeaders;
  /** Undefined unless it is whole JSON. */
  readonly body: unknown;
  /** The body broke off. */
  readonly isCut: boolean;
}

/** The request failed before a byte of it left, so sending it again cannot do anything twice. */
export class NeverSent extends Error {}

export const isAccepted = ({ status }: ApiAnswer): boolean => status >= 200 && status < 300;

/** The request itself is at fault, and would fail again. A refusal of our key or clock can be mended. */
export const isRefusedForGood = ({ status }: ApiAnswer): boolean =>
  status >= 400 && status < 500 && ![401, 403, 408, 429].includes(status);

export function describeAnswer({ status, body }: ApiAnswer): string {
  const messages = errorMessagesSchema.safeParse(body).data?.error_messages.join('; ');
  return `Engine Yard answered ${status}${messages ? `: ${abbreviate(messages.replace(/\p{Cc}+/gu, ' '), 500)}` : ''}`;
}

/** Signs requests to Engine Yard. Redirects are not followed. */
export class EngineYardClient {
  constructor(
    private readonly credentials: Credentials,
    private readonly settings: Pick<Settings, 'resourcePolicies' | 'timeoutsMs'>,
  ) {}

  async send(request: ApiRequest, signal: AbortSignal): Promise<ApiAnswer> {
    const answer = await this.sendOnce(request, signal, false);
    return answer.status === 401 && !request.body ? this.sendOnce(request, signal, true) : answer;
  }

  private async sendOnce(request: ApiRequest, signal: AbortSignal, isOlder: boolean): Promise<ApiAnswer> {
    // A link of its own each time: a failure on a kept one would not tell whether the request arrived.
    const network = new Network(this.settings.resourcePolicies.own.egress, this.settings.timeoutsMs.connect);
    try {
      const response = await this.open(network, request, signal, isOlder);
      const content = await readJson(response).then(
        (body) => ({ body, isCut: false }),
        () => ({ body: undefined, isCut: true }),
      );
      return { status: response.statusCode ?? 0, headers: response.headers, ...content };
    } finally {
      network.close();
    }
  }

  private open(
    network: Network,
    { method, url, body: json }: ApiRequest,
    signal: AbortSignal,
    isOlder: boolean,
  ): Promise<http.IncomingMessage> {
    const target = new URL(url);
    const body = Buffer.from(json ? JSON.stringify(json) : '');
    const signed = {
      method,
      contentType: 'application/json',
      date: new Date().toUTCString(),
      path: target.pathname,
      body,
    };
    const headers = {
      Accept: 'application/json',
      Authorization: authorization(this.credentials, signed, { isOlder }),
      'Content-Type': signed.contentType,
      Date: signed.date,
      'User-Agent': `${PACKAGE.name}/${PACKAGE.version}`,
    };
    const isTls = target.protocol === 'https:';
    return new Promise((resolve, reject) => {
      let isConnected = false;
      (isTls ? https : http)
        .request(target, { method, headers, signal, agent: network.agentFor(target) }, resolve)
        .once('socket', (socket) => socket.once(isTls ? 'secureConnect' : 'connect', () => (isConnected = true)))
        .on('error', (error) =>
          reject(isConnected ? error : new NeverSent(`${target.host} cannot be reached: ${messageOf(error)}`)),
        )
        .once('close', () => reject(new Error(`${target.host} closed the link without an answer.`)))
        .end(body);
    });
  }
}
