import { createPrivateKey, type KeyObject } from 'node:crypto';
import {
  certificates,
  destination,
  hostName,
  pastedText,
  readCertificates,
  secret,
  z,
} from 'datalake-connector/driver-sdk';

/** From the weakest to the strictest. */
const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;

function readPrivateKey(pem: string): KeyObject | undefined {
  try {
    // Without a passphrase, OpenSSL would ask the terminal for one.
    return createPrivateKey({ key: pem, passphrase: '' });
  } catch {
    return undefined;
  }
}

const fields = z.strictObject({
  host: destination(hostName().meta({ title: 'Host', description: "The server's host name or IP address." })),
  port: destination(
    z.int().min(1).max(65_535).default(5432).meta({ title: 'Port', description: "The server's TCP port." }),
  ),
  database: pastedText().meta({ title: 'Database', description: 'The database to read.' }),
  username: pastedText().meta({
    title: 'User name',
    description: 'The role to sign in as. It should be able to read what you publish, and nothing else.',
  }),
  password: secret(
    z.string().meta({ title: 'Password', description: 'Leave it out if the server asks for none.' }),
  ).optional(),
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
  schemas: z
    .array(pastedText())
    .min(1, 'must name at least one schema; leave it out to allow all')
    .meta({
      title: 'Schemas',
      description:
        'Limits tables and search to these schemas, named without quotes. By default, all that the role may read.',
    })
    .optional(),
});

export const configuration = fields.superRefine(({ sslCert, sslKey }, context) => {
  const refuse = (field: string, message: string): void => context.addIssue({ code: 'custom', path: [field], message });
  if (sslCert === undefined && sslKey === undefined) return;
  if (sslCert === undefined) refuse('sslCert', 'is required with sslKey');
  else if (sslKey === undefined) refuse('sslKey', 'is required with sslCert');
  else {
    const [certificate] = readCertificates(sslCert);
    const key = readPrivateKey(sslKey);
    if (certificate && key && !certificate.checkPrivateKey(key)) refuse('sslKey', 'is not the key of sslCert');
  }
});

export type Configuration = z.output<typeof configuration>;

export function weakensTls(before: Configuration, after: Configuration): boolean {
  if (SSL_MODES.indexOf(after.sslMode) < SSL_MODES.indexOf(before.sslMode)) return true;
  const hadTrustedRoots = before.sslRootCert !== undefined || before.sslMode === 'verify-full';
  return hadTrustedRoots && after.sslRootCert !== before.sslRootCert;
}
