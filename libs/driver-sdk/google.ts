import { createPrivateKey, type KeyObject, sign } from 'node:crypto';
import { z } from 'zod';
import { secret } from './configuration';
import { DriverError } from './errors';
import type { Network } from './network';
import { leased, requestAccessToken } from './tokens';

const JWT_LIFE_SECONDS = 3_600;

export interface ServiceAccountKey {
  readonly email: string;
  readonly keyId?: string;
  readonly privateKey: KeyObject;
}

const keyFile = z.object({
  client_email: z.string().regex(/^[^\s/@]+@[^\s/@]+$/),
  private_key: z.string(),
  private_key_id: z.string().optional(),
});

/** Takes the identity and the private key alone. The file's URLs and its `universe_domain` are never used. */
function parseServiceAccountKey(given: unknown): ServiceAccountKey | { readonly problem: string } {
  const json = typeof given === 'string' ? attempt((): unknown => JSON.parse(given.trim())) : given;
  if (typeof json !== 'object' || json === null) return { problem: 'must be the whole JSON key file' };
  // The other types tell a client to read local files, run programs or call URLs.
  if (!('type' in json) || json.type !== 'service_account') return { problem: 'must have the type service_account' };

  const file = keyFile.safeParse(json).data;
  if (!file) return { problem: 'must hold a client_email and a private_key' };
  const privateKey = attempt(() => createPrivateKey(file.private_key));
  if (privateKey?.asymmetricKeyType !== 'rsa') return { problem: 'must hold an RSA private_key in PEM form' };
  return { email: file.client_email, keyId: file.private_key_id, privateKey };
}

/** A parser's error may quote the key, so it is dropped. */
function attempt<Value>(parse: () => Value): Value | undefined {
  try {
    return parse();
  } catch {
    return undefined;
  }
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

/**
 * A cached token for one OAuth scope. Without a `tokenUrl` the key signs its own, so that a connection with a custom
 * endpoint needs no other host.
 */
export function googleToken(
  network: Network,
  key: ServiceAccountKey,
  { scope, tokenUrl: url }: { scope: string; tokenUrl?: string },
): (signal?: AbortSignal) => Promise<string> {
  return leased(async (signal) => {
    if (!url) return { value: signJwt(key, { scope, sub: key.email }), keepForMs: (JWT_LIFE_SECONDS * 1000) / 2 };
    const assertion = signJwt(key, { scope, aud: url });
    const grant = { grant_type: 'urn:ietf:params:oauth:grant-type:jwt-bearer', assertion };
    const advice = "Check that the key and its service account are still enabled, and the connector's clock.";
    return requestAccessToken(network, { url, grant, advice }, signal);
  });
}
