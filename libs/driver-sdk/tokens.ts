import { z } from 'zod';
import type { Expiring, SharedLoad } from './async/shared-load';
import { DriverError } from './errors';
import { readJson, sendRequest } from './http';
import type { Network } from './network';

/** A token may be revoked before it expires, so a request that is refused as `unauthenticated` gets one new token. */
export async function withToken<Result>(
  token: SharedLoad<string>,
  signal: AbortSignal,
  send: (token: string) => Promise<Result>,
): Promise<Result> {
  const used = await token(signal);
  try {
    return await send(used);
  } catch (error) {
    if (!(error instanceof DriverError) || error.kind !== 'unauthenticated') throw error;
    token.forget(used);
    const renewed = await token(signal);
    if (renewed === used) throw error;
    return send(renewed);
  }
}

const grantedToken = z.object({
  access_token: z.string().regex(/^[!-~]+$/),
  expires_in: z.coerce.number().default(300),
});
const refusedGrant = z.object({ error: z.string().regex(/^[a-z_]{1,40}$/) });

interface TokenRequest {
  readonly url: string;
  readonly grant: Record<string, string>;
  /** What to fix when the grant is refused. */
  readonly advice: string;
  /** The header of a client that signs in to the token endpoint. */
  readonly authorization?: string;
}

/** Trades an OAuth 2.0 grant for an access token. */
export async function requestAccessToken(
  network: Network,
  { url, grant, advice, authorization }: TokenRequest,
  signal: AbortSignal,
): Promise<Expiring<string>> {
  const headers = { 'content-type': 'application/x-www-form-urlencoded', ...(authorization && { authorization }) };
  const body = new URLSearchParams(grant).toString();
  const response = await sendRequest(network, { url, method: 'POST', headers, body, signal });
  const answer = await readJson(response);
  const token = grantedToken.safeParse(answer).data;
  if (token) return { value: token.access_token, keepForMs: token.expires_in * 1000 * 0.8 };

  const { host } = new URL(url);
  const status = response.statusCode ?? 0;
  const retryable = status === 429 || status >= 500;
  const code = retryable ? undefined : refusedGrant.safeParse(answer).data?.error;
  if (code) throw new DriverError('unauthenticated', `${host} refused to sign in (${code}). ${advice}`);
  throw new DriverError('backend-error', `${host} gave no access token (HTTP ${status}).`, { retryable });
}
