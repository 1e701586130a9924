import { createPrivateKey, createPublicKey, type KeyObject } from 'node:crypto';
import { createLocalJWKSet, type JWTVerifyGetKey, SignJWT } from 'jose';
import type { Key, Keyring, Keys } from '../../store/keyring';

/** The PKCS #8 header of an Ed25519 key; any 32 bytes may follow it (RFC 8410). */
const ED25519_HEADER = Buffer.from('302e020100300506032b657004220420', 'hex');

function signingKey({ material }: Key): KeyObject {
  return createPrivateKey({ key: Buffer.concat([ED25519_HEADER, material]), format: 'der', type: 'pkcs8' });
}

export interface TokenRequest {
  readonly subject: string;
  readonly scopes: readonly string[];
  /** Confines the token to this resource URI. */
  readonly resource?: string;
  readonly claims?: Readonly<Record<string, unknown>>;
  readonly ttlSeconds: number;
}

/** Mints and verifies tokens when no outside issuer is set. Whoever holds the encryption keys can mint. */
export class BuiltInIssuer {
  readonly issuer = 'datalake-connector';
  readonly audience = 'datalake-connector';
  private readonly keys: Keys;

  constructor(keyring: Keyring) {
    this.keys = keyring.keysFor('built-in-issuer');
  }

  publicKeys(): JWTVerifyGetKey {
    const keys = this.keys.map((key) => ({
      ...createPublicKey(signingKey(key)).export({ format: 'jwk' }),
      kid: key.id,
    }));
    return createLocalJWKSet({ keys });
  }

  mint({ subject, scopes, resource, claims, ttlSeconds }: TokenRequest): Promise<string> {
    const [key] = this.keys;
    return new SignJWT({ ...claims, scope: scopes.join(' '), ...(resource && { actions: { [resource]: scopes } }) })
      .setProtectedHeader({ alg: 'EdDSA', kid: key.id, typ: 'JWT' })
      .setIssuer(this.issuer)
      .setAudience(this.audience)
      .setSubject(subject)
      .setIssuedAt()
      .setExpirationTime(`${ttlSeconds}s`)
      .sign(signingKey(key));
  }
}
