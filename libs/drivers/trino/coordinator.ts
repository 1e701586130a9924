import {
  DriverError,
  type HttpRequest,
  type Network,
  readText,
  type ReserveBytes,
  sendRequest,
} from 'datalake-connector/driver-sdk';
import { BusyError } from 'datalake-connector/driver-sdk/warehouse';
import type { Configuration } from './configuration';
import { parseWithNumbersAsText } from './json';

/** Trino reads a password as Latin-1, which is how its own clients send it. A gateway before it may want UTF-8. */
function authorizationsOf({ username = '', password, token }: Configuration): string[] {
  if (!password) return token ? [`Bearer ${token}`] : [];
  const encodings = /[^\0-\xff]/.test(password) ? (['utf8'] as const) : (['latin1', 'utf8'] as const);
  const encoded = encodings.map((encoding) => Buffer.from(`${username}:${password}`, encoding).toString('base64'));
  return [...new Set(encoded)].map((credentials) => `Basic ${credentials}`);
}

function refusal(status: number, isSubmission: boolean): DriverError {
  if (status === 401) {
    return new DriverError('unauthenticated', 'Trino refused to sign in. Check the user, and the password or the JWT.');
  }
  if (status === 403) {
    const advice = 'Check that the URL is https, and that the account may act as this user.';
    return new DriverError('denied', `Trino refused access. ${advice}`);
  }
  if (status !== 404 && status !== 410) return new DriverError('backend-error', `Trino answered HTTP ${status}.`);
  return isSubmission
    ? new DriverError('misconfigured', 'No Trino coordinator answers at this URL. Check it.')
    : new DriverError('backend-error', 'Trino no longer has this query, and may have restarted. Run it again.');
}

/** The HTTP side of Trino's client protocol. */
export class Coordinator {
  private readonly base: URL;
  /** The first is the one that last worked. */
  private authorizations: readonly string[];

  constructor(
    private readonly configuration: Configuration,
    private readonly network: Network,
  ) {
    this.base = new URL(configuration.url.replace(/\/*$/, '/'));
    this.authorizations = authorizationsOf(configuration);
  }

  async submit(sql: string, signal: AbortSignal): Promise<unknown> {
    const { catalog, schemas: [schema] = [] } = this.configuration;
    const headers = {
      'content-type': 'text/plain; charset=utf-8',
      'x-trino-source': 'datalake-connector',
      'x-trino-catalog': catalog.toLowerCase(),
      ...(schema && { 'x-trino-schema': schema.toLowerCase() }),
      'x-trino-time-zone': 'UTC',
      // Without these, Trino rounds times and intervals to milliseconds.
      'x-trino-client-capabilities': 'PARAMETRIC_DATETIME,PARAMETRIC_INTERVAL',
    };
    const post = (authorization?: string) =>
      this.send({ method: 'POST', url: new URL('v1/statement', this.base), headers, body: sql, signal }, authorization);
    const [first, second] = this.authorizations;
    try {
      return await post(first);
    } catch (error) {
      if (!first || !second || !(error instanceof DriverError) || error.kind !== 'unauthenticated') throw error;
      const answer = await post(second);
      this.authorizations = [second, first];
      return answer;
    }
  }

  /** A GET fetches the next answer, a HEAD keeps the query alive, and a DELETE cancels it. */
  async follow(
    method: 'GET' | 'HEAD' | 'DELETE',
    nextUri: string,
    signal: AbortSignal,
    reserve?: ReserveBytes,
  ): Promise<unknown> {
    const url = URL.canParse(nextUri) ? new URL(nextUri) : undefined;
    if (!url || url.username || url.password || !['https:', this.base.protocol].includes(url.protocol)) {
      const advice = 'Behind a proxy, the coordinator needs http-server.process-forwarded=true.';
      throw new DriverError('misconfigured', `Trino gave a result link that is not a plain https URL. ${advice}`);
    }
    return this.send({ method, url, signal }, this.authorizations[0], reserve);
  }

  private async send(
    { url, ...request }: Omit<HttpRequest, 'url'> & { url: URL },
    authorization?: string,
    reserve?: ReserveBytes,
  ) {
    const { username, sslRootCert: ca } = this.configuration;
    const identity = { ...(username && { 'x-trino-user': username }), ...(authorization && { authorization }) };
    // A result link holds its own secret, so one on another origin, as behind a gateway, works without ours.
    const headers = { ...request.headers, ...(url.origin === this.base.origin && identity) };
    const response = await sendRequest(this.network, { ...request, url: url.href, headers, ca });
    const text = await readText(response, 'too-large', reserve);
    const status = response.statusCode ?? 0;
    // Under load a coordinator may answer 200 with nothing.
    const isBlank = status === 200 && ['GET', 'POST'].includes(request.method ?? '') && text.trim() === '';
    if ((status === 200 && !isBlank) || status === 204) return parseWithNumbersAsText(text);
    throw isBlank || [429, 502, 503, 504].includes(status)
      ? new BusyError('Trino', response)
      : refusal(status, request.method === 'POST');
  }
}
