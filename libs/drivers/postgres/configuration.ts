import {
  checkClientCertificate,
  destination,
  hostName,
  pastedText,
  secret,
  tlsFields,
  z,
} from 'datalake-connector/driver-sdk';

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
  ...tlsFields,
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

export const configuration = fields.superRefine(checkClientCertificate);

export type Configuration = z.output<typeof configuration>;
