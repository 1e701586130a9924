import { createPrivateKey, type KeyObject } from 'node:crypto';
import { z } from 'datalake-connector/driver-sdk';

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
export function parseServiceAccountKey(given: unknown): ServiceAccountKey | { readonly problem: string } {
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
