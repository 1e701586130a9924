import { setTimeout as sleep } from 'node:timers/promises';
import {
  type Call,
  DriverError,
  type Expiring,
  readJson,
  type RotatingSecrets,
  sharedLoad,
  z,
} from 'datalake-connector/driver-sdk';
import type { OAuth, OAuthClient } from '../configuration/auth';
import type { LogInConfiguration } from '../configuration/connection';
import { basicCredentials, type NetworkContext } from './dialer';
import { Link } from './link';
import { formEncoded } from './query';

const REFRESH_TOKEN = '/auth/refreshToken';
const RENEWAL_LIMIT_MS = 60_000;
/** How long a process that spent the same refresh token without a lease, as an older release does, has to store the next. */
const RIVAL_WAITS_MS = [0, 200, 800];
/** RFC 6749's. Any other text might echo a secret. */
const KNOWN_ERROR = /^(invalid_(request|client|grant|scope)|unauthorized_client|unsupported_grant_type)$/;

const tokenAnswer = z
  .object({
    access_token: z
      .string()
      .regex(/^[!-~]+$/)
      .optional()
      .catch(undefined),
    refresh_token: z.string().min(1).optional().catch(undefined),
    expires_in: z.coerce.number().positive().catch(300),
    error: z.string().optional().catch(undefined),
  })
  .catch({ expires_in: 0 });

/** Redirects are not followed, since the body holds secrets. */
async function requestTokens(
  link: Link,
  client: OAuthClient,
  grant: Readonly<Record<string, string>>,
  signal: AbortSignal,
) {
  const { tokenUrl: url, clientId, clientSecret } = client;
  const headers: Record<string, string> = {
    accept: 'application/json',
    'content-type': 'application/x-www-form-urlencoded',
  };
  const form = new URLSearchParams(grant);
  if (clientSecret && client.clientAuthentication === 'basic') {
    headers.authorization = `Basic ${basicCredentials(formEncoded(clientId), formEncoded(clientSecret))}`;
  } else {
    form.set('client_id', clientId);
    if (clientSecret) form.set('client_secret', clientSecret);
  }
  const response = await link.send({ url, method: 'POST', headers, body: form.toString() }, 'token-endpoint', signal);
  const { access_token: accessToken, ...answer } = tokenAnswer.parse(await readJson(response));
  if (accessToken) return { accessToken, refreshToken: answer.refresh_token, lifeMs: answer.expires_in * 1000 };

  const { host } = new URL(url);
  const status = response.statusCode ?? 0;
  const retryable = status === 429 || status >= 500;
  if (retryable || (answer.error === undefined && status !== 401)) {
    throw new DriverError('backend-error', `${host} gave no access token (HTTP ${status}). Check the token URL.`, {
      retryable,
    });
  }
  const reason = KNOWN_ERROR.exec(answer.error ?? '')?.[0] ?? `HTTP ${status}`;
  const advice =
    reason === 'invalid_grant'
      ? 'Log in again, or give a new refresh token.'
      : "Check the client's ID, secret and scope.";
  throw new DriverError('unauthenticated', `${host} refused to sign in (${reason}). ${advice}`);
}

export async function redeemCode(
  configuration: LogInConfiguration,
  grant: Readonly<Record<string, string>>,
  context: NetworkContext,
  { signal }: Call,
): Promise<string> {
  const link = new Link(configuration, context);
  const { refreshToken } = await requestTokens(link, configuration.auth, grant, signal).finally(() => link.close());
  if (refreshToken) return refreshToken;
  throw new DriverError(
    'misconfigured',
    'The provider gave no refresh token. Ask for one, as with the scope offline_access.',
  );
}

/** Holds the access token, and renews it once for all who wait. */
export class AccessTokens {
  private renewal?: Promise<Expiring<string>>;
  /** A renewal goes on when its callers leave: the answer may hold the only copy of the next refresh token. */
  readonly current = sharedLoad(() => (this.renewal = this.renewInTurn()), { outlivesCallers: true });
  /** The newest refresh token, and the one that it is to replace in the store. They differ until that write works. */
  private refresh?: { readonly newest: string; readonly stored: string };

  constructor(
    private readonly auth: OAuth,
    private readonly link: Link,
    private readonly secrets: RotatingSecrets,
  ) {
    this.refresh =
      auth.refreshToken === undefined ? undefined : { newest: auth.refreshToken, stored: auth.refreshToken };
  }

  async settled(): Promise<void> {
    await this.renewal?.catch(() => undefined);
  }

  /** A provider may revoke the whole grant when it sees a refresh token twice. */
  private renewInTurn(): Promise<Expiring<string>> {
    if (!this.refresh || !this.secrets.exclusively) return this.renew();
    return this.secrets.exclusively(REFRESH_TOKEN, AbortSignal.timeout(RENEWAL_LIMIT_MS), () => this.renew());
  }

  private async renew(): Promise<Expiring<string>> {
    await this.adoptStored();
    const { accessToken, refreshToken, lifeMs } = await this.request().catch(async (error: unknown) => {
      if (!this.refresh || !(error instanceof DriverError) || error.kind !== 'unauthenticated') throw error;
      for (const wait of RIVAL_WAITS_MS) {
        await sleep(wait);
        if (await this.adoptStored()) return this.request();
      }
      throw error;
    });
    if (this.refresh) {
      const { stored } = this.refresh;
      const newest = refreshToken ?? this.refresh.newest;
      this.refresh = { newest, stored };
      if (newest !== stored) await this.secrets.rotate(REFRESH_TOKEN, stored, newest);
      this.refresh = { newest, stored: newest };
    }
    return { value: accessToken, keepForMs: lifeMs * 0.8 };
  }

  /** Whether the store has a refresh token that someone else put there. */
  private async adoptStored(): Promise<boolean> {
    const stored = this.refresh && (await this.secrets.read(REFRESH_TOKEN));
    if (typeof stored !== 'string' || stored === this.refresh?.stored) return false;
    this.refresh = { newest: stored, stored };
    return true;
  }

  private request(): ReturnType<typeof requestTokens> {
    const { parameters, scope } = this.auth;
    // A refresh keeps the scope that was granted, and asking for more would fail.
    const grant = this.refresh
      ? { ...parameters, grant_type: 'refresh_token', refresh_token: this.refresh.newest }
      : { ...parameters, grant_type: 'client_credentials', ...(scope && { scope }) };
    return requestTokens(this.link, this.auth, grant, AbortSignal.timeout(RENEWAL_LIMIT_MS));
  }
}
