import { createPrivateKey, type KeyObject, sign } from 'node:crypto';
import { z } from 'zod';
import { type Expiring, type SharedLoad, sharedLoad } from './async/shared-load';
import { attempt } from './attempt';
import { secret } from './configuration';
import { classifyNetworkError, DriverError } from './errors';
import type { Network } from './network';
import { requestAccessToken } from './tokens';

const JWT_LIFE_SECONDS = 3_600;
/** How long a key signs its own tokens before Google's token service is tried again. */
const FALLBACK_MS = 5 * 60_000;

export interface ServiceAccountKey {
  readonly email: string;
  readonly keyId?: string;
  readonly privateKey: KeyObject;
  readonly tokenUri?: string;
}

const keyFile = z.object({
  client_email: z.string().regex(/^[^\s/@]+@[^\s/@]+$/),
  private_key: z.string(),
  private_key_id: z.string().optional(),
  token_uri: z.url().optional().catch(undefined),
});

/** Nothing in the file can lead to a new host: see `googleToken` for its `token_uri`. Its other URLs are never used. */
function parseServiceAccountKey(given: unknown): ServiceAccountKey | { readonly problem: string } {
  const json = typeof given === 'string' ? attempt((): unknown => JSON.parse(given.trim())) : given;
  if (typeof json !== 'object' || json === null) return { problem: 'must be the whole JSON key file' };
  // The other types tell a client to read local files, run programs or call URLs.
  if (!('type' in json) || json.type !== 'service_account') return { problem: 'must have the type service_account' };

  const file = keyFile.safeParse(json).data;
  if (!file) return { problem: 'must hold a client_email and a private_key' };
  const privateKey = attempt(() => createPrivateKey(file.private_key));
  if (privateKey?.asymmetricKeyType !== 'rsa') return { problem: 'must hold an RSA private_key in PEM form' };
  return { email: file.client_email, keyId: file.private_key_id, privateKey, tokenUri: file.token_uri };
}

/** The secret field of a configuration that holds a Google service account's key file. */
export function serviceAccountKeyField() {
  return secret(
    z
      .union([z.string(), z.record(z.string(), z.unknown())], { error: 'must be a JSON key, as an object or as text' })
      .superRefine((key, context) => {
        const parsed = parseServiceAccountKey(key);
        if ('problem' in parsed) context.addIssue({ code: 'custom', message: parsed.problem });
      }),
  );
}

export function serviceAccountKey(field: unknown): ServiceAccountKey {
  const key = parseServiceAccountKey(field);
  if ('problem' in key) throw new DriverError('misconfigured', `serviceAccountKey ${key.problem}.`, { local: true });
  return key;
}

function signJwt({ email, keyId, privateKey }: ServiceAccountKey, claims: Record<string, string>): string {
  const iat = Math.floor(Date.now() / 1000);
  const header = { alg: 'RS256', typ: 'JWT', kid: keyId };
  const payload = { ...claims, iss: email, iat, exp: iat + JWT_LIFE_SECONDS };
  const text = [header, payload].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
  return `${text}.${sign('sha256', Buffer.from(text), privateKey).toString('base64url')}`;
}

interface TokenOptions {
  readonly scope: string;
  /** Google's token service. Without it, the key signs its own tokens. */
  readonly tokenUrl?: string;
  /** The connection's custom endpoint, if it has one. */
  readonly endpoint?: string;
}

/**
 * A cached access token for one OAuth scope. With a custom endpoint, the key's `token_uri` tells who issued the key: the
 * endpoint itself, as with an emulator, or Google. A key signs its own token only where neither will give one.
 */
export function googleToken(
  network: Network,
  key: ServiceAccountKey,
  { scope, tokenUrl, endpoint }: TokenOptions,
): SharedLoad<string> {
  const selfSigned = (): Expiring<string> => ({
    value: signJwt(key, { scope, sub: key.email }),
    keepForMs: FALLBACK_MS,
  });
  const trade = (url: string, signal: AbortSignal): Promise<Expiring<string>> => {
    const assertion = signJwt(key, { scope, aud: url });
    const grant = { grant_type: 'urn:ietf:params:oauth:grant-type:jwt-bearer', assertion };
    const advice = "Check that the key and its service account are still enabled, and the connector's clock.";
    return requestAccessToken(network, { url, grant, advice }, signal);
  };

  return sharedLoad(async (signal) => {
    if (!tokenUrl) return selfSigned();
    if (endpoint === undefined) return trade(tokenUrl, signal);
    const issuer = key.tokenUri === undefined ? undefined : new URL(key.tokenUri);
    if (issuer?.origin === new URL(endpoint).origin) return trade(issuer.origin + issuer.pathname, signal);
    const isGoogles = issuer ? isGoogleHost(issuer) : !isLoopback(new URL(endpoint));
    if (!isGoogles) return selfSigned();
    return trade(tokenUrl, signal).catch((error: unknown) => {
      // A private network may reach the endpoint alone, and an emulator takes keys that Google does not know.
      if (signal.aborted || classifyNetworkError(error)?.kind === 'backend-error') throw error;
      return selfSigned();
    });
  });
}

const isGoogleHost = ({ hostname }: URL): boolean => /\.google(apis)?\.com$/.test(hostname);
const isLoopback = ({ hostname }: URL): boolean => /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);

/** The refusal that VPC Service Controls gave, if this error answer of a Google API is one. No role would mend it. */
export function perimeterRefusal(answer: unknown): DriverError | undefined {
  const text = JSON.stringify(answer ?? '');
  if (!/"vpcServiceControls"|"VPC_SERVICE_CONTROLS"|vpcServiceControlsUniqueId|VPC Service Controls:/.test(text)) {
    return undefined;
  }
  const id = /vpcServiceControlsUniqueIdentifier: ?([\w-]{1,200})/.exec(text)?.[1];
  return new DriverError(
    'denied',
    `A VPC Service Controls perimeter refused the request${id ? ` (unique identifier ${id})` : ''}. ` +
      "Run the connector inside the perimeter, or ask the perimeter's administrator for an ingress rule.",
  );
}
