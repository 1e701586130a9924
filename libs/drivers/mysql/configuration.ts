import {
  checkClientCertificate,
  destination,
  hostName,
  pastedText,
  secret,
  tlsFields,
  z,
} from 'datalake-connector/driver-sdk';

const SYSTEM_DATABASES = /^(information_schema|mysql|performance_schema|sys)$/i;

const fields = z.strictObject({
  host: destination(hostName().meta({ title: 'Host', description: "The server's host name or IP address." })),
  port: destination(
    z.int().min(1).max(65_535).default(3306).meta({ title: 'Port', description: "The server's TCP port." }),
  ),
  database: pastedText()
    .refine((name) => !SYSTEM_DATABASES.test(name), "cannot be one of the server's own, which describe all the others")
    .refine((name) => !name.includes('\0'), 'cannot hold a NUL character')
    .meta({ title: 'Database', description: 'The database to read. Queries cannot leave it.' }),
  username: pastedText()
    .refine((name) => !name.includes('\0'), 'cannot hold a NUL character')
    .meta({
      title: 'User name',
      description: 'The account to sign in as. It should be able to read what you publish, and nothing else.',
    }),
  password: secret(
    z.string().meta({ title: 'Password', description: 'Leave it out if the server asks for none.' }),
  ).optional(),
  ...tlsFields,
});

export const configuration = fields.superRefine(checkClientCertificate);

export type Configuration = z.output<typeof configuration>;
