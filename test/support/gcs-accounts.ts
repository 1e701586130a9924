import { generateKeyPairSync, type KeyObject, randomBytes, sign } from 'node:crypto';
import { type PublicKeyOf, verifyJwt } from './gcs-signatures';

export interface ServiceAccountKeyFile {
  readonly type: 'service_account';
  readonly project_id: string;
  readonly private_key_id: string;
  readonly private_key: string;
  readonly client_email: string;
  readonly token_uri: string;
}

export interface AccessToken {
  readonly access_token: string;
  readonly token_type: 'Bearer';
  readonly expires_in: number;
}

export const PROJECT = 'study-project';
const TOKEN_LIFE_SECONDS = 3_600;

/** The service accounts of the stand-in, and the tokens that it has given them. */
export class GcsAccounts {
  private readonly keys = new Map<string, { publicKey: KeyObject; privateKey: KeyObject }>();
  private readonly tokens = new Map<string, { email: string; expires: number }>();

  constructor(private readonly tokenUri: string) {}

  readonly publicKeyOf: PublicKeyOf = (email) => this.keys.get(email)?.publicKey;

  /** Giving a name again replaces its key, so that the old one is refused. */
  create(name: string): ServiceAccountKeyFile {
    const email = `${name}@${PROJECT}.iam.gserviceaccount.com`;
    const pair = generateKeyPairSync('rsa', { modulusLength: 2048 });
    this.keys.set(email, pair);
    return {
      type: 'service_account',
      project_id: PROJECT,
      private_key_id: randomBytes(20).toString('hex'),
      private_key: pair.privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
      client_email: email,
      token_uri: this.tokenUri,
    };
  }

  issueToken(email: string): AccessToken {
    const token = `ya29.${randomBytes(24).toString('base64url')}`;
    this.tokens.set(token, { email, expires: Date.now() + TOKEN_LIFE_SECONDS * 1000 });
    return { access_token: token, token_type: 'Bearer', expires_in: TOKEN_LIFE_SECONDS };
  }

  /** The JWT bearer grant of RFC 7523. */
  exchange(form: URLSearchParams): AccessToken | undefined {
    if (form.get('grant_type') !== 'urn:ietf:params:oauth:grant-type:jwt-bearer') return undefined;
    const claims = verifyJwt(form.get('assertion') ?? '', this.publicKeyOf);
    return claims?.aud === this.tokenUri ? this.issueToken(claims.iss) : undefined;
  }

  /** Whose access token or self-signed JWT an Authorization header holds. */
  bearerOf(authorization: string): string | undefined {
    const token = /^Bearer (\S+)$/.exec(authorization)?.[1] ?? '';
    const issued = this.tokens.get(token);
    if (issued) return Date.now() < issued.expires ? issued.email : undefined;
    const claims = verifyJwt(token, this.publicKeyOf);
    return claims && claims.sub === claims.iss && claims.aud === undefined ? claims.iss : undefined;
  }

  signBlob(email: string, payload: string): string | undefined {
    const key = this.keys.get(email)?.privateKey;
    return key && sign('sha256', Buffer.from(payload, 'base64'), key).toString('base64');
  }
}
