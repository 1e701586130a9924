/** The TLS settings of a database, with the names and meanings that libpq gave them. */
import { createPrivateKey, type KeyObject } from 'node:crypto';
import { z } from 'zod';
import { attempt } from '../attempt';
import { certificates, readCertificates, secret } from '../configuration';
import { DriverError } from '../errors';

/** From the weakest to the strictest. */
const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;

/** Without a passphrase, OpenSSL would ask the terminal for one. */
const readPrivateKey = (pem: string): KeyObject | undefined =>
  attempt(() => createPrivateKey({ key: pem, passphrase: '' }));

/** Spread these into a configuration, and refine it with `checkClientCertificate`. */
export const tlsFields = {
  sslMode: z.enum(SSL_MODES).default('prefer').meta({
    title: 'TLS mode',
    description: "As libpq's sslmode. Only verify-full proves that the server is the one named.",
  }),
  sslRootCert: certificates('sslKey')
    .meta({
      title: 'Root certificate',
      description: "The authorities that may sign the server's certificate, as PEM text. verify-ca needs it.",
      contentMediaType: 'application/x-pem-file',
    })
    .optional(),
  sslCert: certificates('sslKey')
    .meta({
      title: 'Client certificate',
      description: 'The certificate to present to the server, followed by any intermediates, as PEM text.',
      contentMediaType: 'application/x-pem-file',
    })
    .optional(),
  sslKey: secret(
    z
      .string()
      .refine((pem) => readPrivateKey(pem) !== undefined, 'must be a private key as PEM text, without a passphrase')
      .meta({
        title: 'Client key',
        description: "The client certificate's private key, as PEM text without a passphrase.",
        contentMediaType: 'application/x-pem-file',
      }),
  ).optional(),
};

export type TlsSettings = z.output<z.ZodObject<typeof tlsFields>>;

export function checkClientCertificate({ sslCert, sslKey }: TlsSettings, context: z.RefinementCtx): void {
  const refuse = (field: string, message: string): void => context.addIssue({ code: 'custom', path: [field], message });
  if (sslCert === undefined && sslKey === undefined) return;
  if (sslCert === undefined) refuse('sslCert', 'is required with sslKey');
  else if (sslKey === undefined) refuse('sslKey', 'is required with sslCert');
  else {
    const [certificate] = readCertificates(sslCert);
    const key = readPrivateKey(sslKey);
    if (certificate && key && !certificate.checkPrivateKey(key)) refuse('sslKey', 'is not the key of sslCert');
  }
}

export function weakensTls(before: TlsSettings, after: TlsSettings): boolean {
  if (SSL_MODES.indexOf(after.sslMode) < SSL_MODES.indexOf(before.sslMode)) return true;
  const hadTrustedRoots = before.sslRootCert !== undefined || before.sslMode === 'verify-full';
  return hadTrustedRoots && after.sslRootCert !== before.sslRootCert;
}

/** For `tls.connect`. A root certificate is checked in every mode, and the host's name only in verify-full. */
export function tlsTrust({ sslMode, sslRootCert: ca, sslCert: cert, sslKey: key }: TlsSettings) {
  if (sslMode === 'verify-ca' && ca === undefined) {
    throw new DriverError('misconfigured', 'sslMode verify-ca needs sslRootCert. For a public CA, use verify-full.');
  }
  const verifyIdentity = sslMode === 'verify-full';
  return { ca, cert, key, verifyIdentity, rejectUnauthorized: verifyIdentity || ca !== undefined };
}
