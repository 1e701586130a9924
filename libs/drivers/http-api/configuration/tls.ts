import { X509Certificate } from 'node:crypto';
import { createSecureContext, getCiphers, type SecureContextOptions } from 'node:tls';
import { pastedText, secret, z } from 'datalake-connector/driver-sdk';
import { succeeds } from 'datalake-connector/driver-sdk/internal';
import { refuser } from './fields';

const VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const;
const DEFAULT_MIN_VERSION = 'TLSv1.2';
const PEM = { contentMediaType: 'application/x-pem-file' };

const certificate = () =>
  pastedText().refine((pem) => succeeds(() => new X509Certificate(pem)), 'must be a certificate in PEM');
const cipher = pastedText().refine(
  (name) => getCiphers().includes(name.toLowerCase()),
  'is not the OpenSSL name of a cipher suite',
);

const fields = z.strictObject({
  ca: certificate()
    .optional()
    .meta({ ...PEM, title: 'CA certificates', description: 'Trusted in place of the public ones.' }),
  cert: certificate()
    .optional()
    .meta({ ...PEM, title: 'Client certificate' }),
  key: secret(z.string().min(1))
    .optional()
    .meta({ ...PEM, title: 'Client key' }),
  pkcs12: secret(z.string().min(1)).optional().meta({
    title: 'PKCS #12 file',
    description: 'A `.p12` or `.pfx` file in base64, in place of the certificate and key.',
    contentMediaType: 'application/x-pkcs12',
    contentEncoding: 'base64',
  }),
  passphrase: secret(z.string())
    .optional()
    .meta({ title: 'Passphrase', description: 'Of the key or the PKCS #12 file.' }),
  minVersion: z.enum(VERSIONS).default(DEFAULT_MIN_VERSION).meta({ title: 'Oldest version' }),
  maxVersion: z.enum(VERSIONS).default('TLSv1.3').meta({ title: 'Newest version' }),
  ciphers: z.array(cipher).min(1).optional().meta({ title: 'Cipher suites', description: 'By their OpenSSL names.' }),
  skipVerification: z.boolean().default(false).meta({
    title: 'Skip verification',
    description: 'Accept any certificate. Anyone on the way can then read the credentials and the data.',
  }),
});

export type Tls = z.output<typeof fields>;

export function identityOf({ cert, key, pkcs12, passphrase }: Partial<Tls>): SecureContextOptions {
  return pkcs12 ? { pfx: Buffer.from(pkcs12, 'base64'), passphrase } : { cert, key, passphrase };
}

export const tls = fields.superRefine((given, context) => {
  const refuse = refuser(context);
  const { cert, key, pkcs12, minVersion, maxVersion } = given;
  if (VERSIONS.indexOf(minVersion) > VERSIONS.indexOf(maxVersion))
    refuse(['maxVersion'], 'must not be older than minVersion');
  if (pkcs12 && (cert ?? key)) refuse(['pkcs12'], 'cannot be used with cert and key');
  else if (!cert !== !key) refuse([cert ? 'key' : 'cert'], `is required with ${cert ? 'cert' : 'key'}`);
  else if ((pkcs12 ?? key) && !succeeds(() => createSecureContext(identityOf(given)))) {
    if (pkcs12)
      refuse(['pkcs12'], 'does not open: check the passphrase, and that it is base64 and not encrypted with RC2');
    else refuse(['key'], 'must be the PEM key of the certificate, and open with the passphrase');
  }
});

/** Any other CA counts, since it may be the editor's own. */
export function weakensTls(before: Partial<Tls> = {}, after: Partial<Tls> = {}): boolean {
  if (before.skipVerification) return false;
  const oldest = ({ minVersion = DEFAULT_MIN_VERSION }: Partial<Tls>): number => VERSIONS.indexOf(minVersion);
  return (
    after.skipVerification === true ||
    before.ca !== after.ca ||
    oldest(after) < oldest(before) ||
    (after.ciphers?.some((name) => !before.ciphers?.includes(name)) ?? before.ciphers !== undefined)
  );
}
