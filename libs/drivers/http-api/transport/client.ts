import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { unescape } from 'node:querystring';
import { type DriverContext, DriverError, followableUrl, urlInHeader } from 'datalake-connector/driver-sdk';
import { isRateLimit } from 'datalake-connector/driver-sdk/internal';
import type { Configuration } from '../configuration/connection';
import { isForm, isJsonObject } from '../configuration/table';
import { withMember } from '../pages/json-path';
import { bodyOf } from './body';
import { basicCredentials } from './dialer';
import { Echoes, isBlanked } from './echoes';
import { type HttpRequest, Link } from './link';
import { AccessTokens } from './oauth';
import { withFormField, withoutParameters, withParameter } from './query';
import { Spool, type SpoolScope } from './spool';

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const MAX_REDIRECTS = 20;
/** A 403 that a new token did not cure is a real refusal, so the next ones cost no token for a while. */
const BELIEVE_403_MS = 30_000;
const HEADERS_FOR_ANYONE = new Set(['accept', 'accept-encoding', 'content-type']);
/** A shorter secret could be in a URL by chance. */
const SHORTEST_TELLING_SECRET = 8;

export interface Answer {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  /** Empty unless the status is a success. Credentials in it are blanked. */
  readonly body: Spool;
  /** Whether the body held any. */
  readonly isEchoed: boolean;
  /** Of the request that was answered, without credentials. */
  readonly url: string;
  readonly wasSignedIn: boolean;
  /** Of the credentials that the request had. They are still in the headers. */
  readonly echoes: Echoes;
}

export const lowerCased = (headers: Readonly<Record<string, string>> = {}): Record<string, string> =>
  Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));

/** A request that a redirect turned into a GET has no body, and goes without the key. */
function withKeyInBody(body: string | undefined, name: string, key: string): string | undefined {
  if (body === undefined) return undefined;
  if (isJsonObject(body)) return withMember(body, name, JSON.stringify(key));
  if (body === '' || isForm(body)) return withFormField(body, name, key);
  throw new DriverError('misconfigured', 'The API key goes in the body, which must be a JSON object or a form.');
}

/** Follows redirects, and adds the credentials to the requests for the API's own origin, and to no other. */
export class ApiClient {
  private readonly link: Link;
  private readonly origin: string;
  private readonly tokens?: AccessTokens;
  private believes403Until = 0;

  constructor(
    private readonly settings: Configuration,
    private readonly context: DriverContext,
  ) {
    this.link = new Link(settings, context);
    this.origin = new URL(settings.baseUrl).origin;
    if (settings.auth?.type === 'oauth2') this.tokens = new AccessTokens(settings.auth, this.link, context.secrets);
  }

  async send(first: HttpRequest, scope: SpoolScope, unpacksGzipFile: boolean): Promise<Answer> {
    const { signal } = scope.call;
    let request = first;
    let isOwn = true;
    let token: string | undefined;
    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      // Once a redirect has left, another site chooses the URL, and must not have it signed.
      isOwn &&= new URL(request.url).origin === this.origin;
      let response: IncomingMessage;
      if (isOwn) ({ response, token } = await this.sendSigned(request, signal));
      else response = await this.link.send(this.forStranger(request, token), 'other', signal);
      const { statusCode: status = 0, headers } = response;
      // The body of a 202 is no page, and each further try would keep another.
      const hasBody = status < 300 && status !== 202;
      if (!hasBody) response.destroy();
      if (!REDIRECTS.has(status)) {
        const [echoes, found] = [new Echoes(this.settings, token), { isEchoed: false, holdsBlank: false }];
        const chunks = bodyOf(response, this.context.maxResponseBytes, unpacksGzipFile);
        const body = hasBody ? await scope.write(echoes.blanked(chunks, found)) : new Spool();
        return { status, headers, body, url: request.url, wasSignedIn: isOwn, echoes, isEchoed: found.isEchoed };
      }

      const url = this.withoutKey(followableUrl(new URL(request.url), urlInHeader(headers.location)));
      // As from /api to /api/. A GET would arrive without its body, and so without a key that goes there.
      const onlyAddsSlash = url === request.url.replace(/\?|$/, '/$&');
      const becomesGet =
        status === 303 ? request.method !== 'HEAD' : status < 303 && request.method === 'POST' && !onlyAddsSlash;
      request = becomesGet ? { url, method: 'GET', headers: request.headers } : { ...request, url };
    }
    throw new DriverError('backend-error', `The server redirected more than ${MAX_REDIRECTS} times.`);
  }

  /** APIs copy the credentials into their links. Each request gets them anew. */
  withoutKey(url: string): string {
    const { auth } = this.settings;
    const key = auth?.type === 'api-key' && auth.in !== 'header' ? auth : undefined;
    if (!key && !url.includes('*')) return url;
    return withoutParameters(url, (name, value) => isBlanked(value) || (name === key?.name && value === key.key));
  }

  async close(): Promise<void> {
    await this.tokens?.settled();
    this.link.close();
  }

  private async sendSigned(
    request: HttpRequest,
    signal: AbortSignal,
    mayRenew = true,
  ): Promise<{ response: IncomingMessage; token?: string }> {
    const token = await this.tokens?.current(signal);
    const response = await this.link.send(this.signed(request, token), 'api', signal);
    const { statusCode: status = 0, headers } = response;
    const isForbidden = status === 403 && !isRateLimit(status, headers) && Date.now() >= this.believes403Until;
    if (isForbidden && !mayRenew) this.believes403Until = Date.now() + BELIEVE_403_MS;
    if (!(status === 401 || isForbidden) || token === undefined || !mayRenew) return { response, token };
    response.destroy();
    this.tokens?.current.forget(token);
    return this.sendSigned(request, signal, false);
  }

  private signed(request: HttpRequest, accessToken: string | undefined): HttpRequest {
    const { auth, secretHeaders } = this.settings;
    const headers = { ...request.headers, ...lowerCased(secretHeaders) };
    const bearer = auth?.type === 'bearer' ? auth.token : accessToken;
    if (bearer !== undefined) headers.authorization = `Bearer ${bearer}`;
    if (auth?.type === 'basic') headers.authorization = `Basic ${basicCredentials(auth.username, auth.password)}`;
    if (auth?.type !== 'api-key') return { ...request, headers };
    if (auth.in === 'query') return { ...request, headers, url: withParameter(request.url, auth.name, auth.key) };
    if (auth.in === 'body') return { ...request, headers, body: withKeyInBody(request.body, auth.name, auth.key) };
    return { ...request, headers: { ...headers, [auth.name.toLowerCase()]: auth.key } };
  }

  private forStranger(request: HttpRequest, accessToken: string | undefined): HttpRequest {
    const { token, key, password } = { ...this.settings.auth } as Partial<Record<string, string>>;
    const secrets = [token, key, password, accessToken, ...Object.values(this.settings.secretHeaders ?? {})].filter(
      (secret): secret is string => (secret?.length ?? 0) >= SHORTEST_TELLING_SECRET,
    );
    const url = withoutParameters(request.url, (_name, value) => secrets.includes(value));
    const headers = Object.fromEntries(
      Object.entries(request.headers).filter(([name]) => HEADERS_FOR_ANYONE.has(name)),
    );
    const sent = [url, request.body, ...Object.values(headers)].join('\n');
    // A URL within a URL is encoded twice.
    const forms = [sent, unescape(sent), unescape(unescape(sent))];
    if (secrets.some((secret) => forms.some((form) => form.includes(secret)))) {
      throw new DriverError(
        'backend-error',
        'The API led to another origin by a URL that holds its credentials, which was not followed.',
      );
    }
    return { ...request, url, headers };
  }
}
