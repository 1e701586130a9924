import type { OutgoingHttpHeaders } from 'node:http';
import { DriverError, type Network, readText, sendRequest } from 'datalake-connector/driver-sdk';
import { BusyError } from 'datalake-connector/driver-sdk/warehouse';
import type { Configuration } from './index';

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|(-?\d[\d.eE+-]*)/g;

/** Trino writes a bigint as a bare number, so every number is read as its text. The column's type says what it is. */
function parseWithNumbersAsText(json: string): unknown {
  try {
    return JSON.parse(json.replace(STRING_OR_NUMBER, (token, number?: string) => (number ? `"${number}"` : token)));
  } catch {
    return undefined;
  }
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
    : new DriverError('expired', 'Trino no longer has this query. Run it again.');
}

/** The HTTP side of Trino's client protocol. */
export class Coordinator {
  private readonly base: URL;
  private readonly identity: OutgoingHttpHeaders;

  constructor(
    private readonly configuration: Configuration,
    private readonly network: Network,
  ) {
    const { url, username = '', password, token } = configuration;
    this.base = new URL(url.replace(/\/*$/, '/'));
    this.identity = {
      ...(username && { 'x-trino-user': username }),
      ...(password && { authorization: `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}` }),
      ...(token && { authorization: `Bearer ${token}` }),
    };
  }

  submit(sql: string, signal: AbortSignal): Promise<unknown> {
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
    return this.send('POST', new URL('v1/statement', this.base), signal, headers, sql);
  }

  /** A GET fetches the next answer, and a DELETE cancels the query. */
  async follow(method: 'GET' | 'DELETE', nextUri: string, signal: AbortSignal): Promise<unknown> {
    const url = URL.canParse(nextUri) ? new URL(nextUri) : undefined;
    if (!url || url.username || url.password || !['https:', this.base.protocol].includes(url.protocol)) {
      const advice = 'Behind a proxy, the coordinator needs http-server.process-forwarded=true.';
      throw new DriverError('misconfigured', `Trino gave a result link that is not a plain https URL. ${advice}`);
    }
    return this.send(method, url, signal);
  }

  private async send(method: string, url: URL, signal: AbortSignal, own?: OutgoingHttpHeaders, body?: string) {
    // A result link holds its own secret, so one on another origin, as behind a gateway, works without ours.
    const headers = { ...own, ...(url.origin === this.base.origin && this.identity) };
    const ca = this.configuration.sslRootCert;
    const response = await sendRequest(this.network, { url: url.href, method, headers, body, signal, ca });
    const text = await readText(response);
    const status = response.statusCode ?? 0;
    // Under load a coordinator may answer 200 with nothing.
    const isBlank = status === 200 && method !== 'DELETE' && text.trim() === '';
    if ((status === 200 && !isBlank) || status === 204) return parseWithNumbersAsText(text);
    throw isBlank || [429, 502, 503, 504].includes(status)
      ? new BusyError('Trino', response)
      : refusal(status, method === 'POST');
  }
}
