import { type KeyObject, sign } from 'node:crypto';
import { Storage } from '@google-cloud/storage';
import {
  DriverError,
  type Lease,
  leased,
  type Network,
  readJson,
  requestAccessToken,
  sendRequest,
  z,
} from 'datalake-connector/driver-sdk';
import { signBlobFailure } from './errors';
import type { Configuration } from './index';
import { parseServiceAccountKey, type ServiceAccountKey } from './service-account-key';

const SCOPE = 'https://www.googleapis.com/auth/devstorage.read_only';
const JWT_LIFE_SECONDS = 3_600;
/** Google rotates the keys behind `signBlob`, and promises each signature for only this long. */
const SIGN_BLOB_LIFE_MS = 12 * 3_600_000;

export interface GoogleServices {
  readonly storage: string;
  readonly token: string;
  readonly iamCredentials: string;
}

export interface Identity {
  token(signal: AbortSignal): Promise<string>;
  signer(signal: AbortSignal): Promise<Signer>;
}

export interface Signer {
  readonly email: string;
  /** How long a signature is sure to hold. */
  readonly lifeMs: number;
  /** Gives an RSA-SHA256 signature in base64. */
  sign(text: string, signal: AbortSignal): Promise<string>;
}

/** Undefined for a public bucket. */
export function signIn(configuration: Configuration, network: Network, services: GoogleServices): Identity | undefined {
  if (configuration.anonymous) return undefined;
  if (configuration.ambient) return ambientIdentity(network, services);

  const key = parseServiceAccountKey(configuration.serviceAccountKey);
  if ('problem' in key) throw new DriverError('misconfigured', `serviceAccountKey ${key.problem}.`, { local: true });
  const signer = localSigner(key.email, key.privateKey);
  return {
    // A custom endpoint is the only host that its connection needs, so it gets a token that the key signs itself.
    token: leased((signal) =>
      configuration.endpoint ? selfSignedToken(key) : exchangedToken(key, network, services.token, signal),
    ),
    signer: () => Promise.resolve(signer),
  };
}

function localSigner(email: string, privateKey: KeyObject | string): Signer {
  return {
    email,
    lifeMs: Infinity,
    sign: (text) => Promise.resolve(sign('sha256', Buffer.from(text), privateKey).toString('base64')),
  };
}

function signJwt({ email, keyId, privateKey }: ServiceAccountKey, claims: Record<string, string>): string {
  const iat = Math.floor(Date.now() / 1000);
  const header = { alg: 'RS256', typ: 'JWT', kid: keyId };
  const payload = { ...claims, iss: email, scope: SCOPE, iat, exp: iat + JWT_LIFE_SECONDS };
  const text = [header, payload].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
  return `${text}.${sign('sha256', Buffer.from(text), privateKey).toString('base64url')}`;
}

function selfSignedToken(key: ServiceAccountKey): Promise<Lease<string>> {
  return Promise.resolve({ value: signJwt(key, { sub: key.email }), keepForMs: (JWT_LIFE_SECONDS * 1000) / 2 });
}

function exchangedToken(key: ServiceAccountKey, network: Network, url: string, signal: AbortSignal) {
  const grant = { grant_type: 'urn:ietf:params:oauth:grant-type:jwt-bearer', assertion: signJwt(key, { aud: url }) };
  const advice = "Check that the key and its service account are still enabled, and the connector's clock.";
  return requestAccessToken(network, { url, grant, advice }, signal);
}

const signedBlob = z.object({ signedBlob: z.base64().min(1) });

function ambientIdentity(network: Network, services: GoogleServices): Identity {
  // Without a project, the SDK would run gcloud to find one.
  const { authClient } = new Storage({ projectId: 'unused' });
  const noIdentity = (): never => {
    const message = 'The connector got no token for its own Google identity. Give it Application Default Credentials.';
    throw new DriverError('unauthenticated', message, { retryable: true });
  };
  // The SDK caches the token; the lease lets a cancelled call stop waiting for it.
  const token = leased(async () => ({
    value: (await authClient.getAccessToken().catch(noIdentity)) ?? noIdentity(),
    keepForMs: 0,
  }));

  const remoteSigner = (email: string): Signer => ({
    email,
    lifeMs: SIGN_BLOB_LIFE_MS,
    async sign(text, signal) {
      const response = await sendRequest(network, {
        url: `${services.iamCredentials}/v1/projects/-/serviceAccounts/${email}:signBlob`,
        method: 'POST',
        headers: { authorization: `Bearer ${await token(signal)}`, 'content-type': 'application/json' },
        body: JSON.stringify({ payload: Buffer.from(text).toString('base64') }),
        signal,
      });
      const answer = signedBlob.safeParse(await readJson(response)).data;
      if (!answer) throw signBlobFailure(response.statusCode ?? 0);
      return answer.signedBlob;
    },
  });

  const signer = leased(async () => {
    const { client_email: email, private_key: privateKey } = await authClient.getCredentials().catch(noIdentity);
    if (!email) throw new DriverError('denied', "The connector's identity cannot sign URLs. Use a service account.");
    return { value: privateKey ? localSigner(email, privateKey) : remoteSigner(email), keepForMs: Infinity };
  });
  return { token, signer };
}
