import {
  certificates,
  destination,
  endpointUrl,
  oneSignInMethod,
  pastedText,
  secret,
  z,
} from 'datalake-connector/driver-sdk';
import { isInTheClear, schemaList } from 'datalake-connector/driver-sdk/warehouse';

/** These travel in HTTP headers. */
const headerText = () => pastedText().regex(/^[ -~]+$/, 'must be of ASCII letters, digits and punctuation');

const fields = z.strictObject({
  url: destination(endpointUrl()).meta({
    title: 'URL',
    description: "The coordinator's URL, such as https://trino.example.org:8443.",
  }),
  catalog: headerText()
    .refine((name) => name.toLowerCase() !== 'system', "cannot be system, which shows other users' queries")
    .meta({ title: 'Catalog', description: 'The catalog to read. Queries cannot leave it.' }),
  schemas: schemaList('schema', headerText()).meta({
    title: 'Schemas',
    description: 'Limits tables and search to these schemas, named without quotes. By default, all of the catalog.',
  }),
  username: headerText().optional().meta({
    title: 'Username',
    description: 'The user that queries run as. With a JWT, leave it out to be the user that the token names.',
  }),
  password: secret(z.string().min(1)).optional().meta({ title: 'Password', description: "The user's password." }),
  token: secret(z.string().regex(/^[\w.~+/=-]+$/, 'must be the token alone, without "Bearer" or spaces'))
    .optional()
    .meta({ title: 'JWT', description: 'A token that the coordinator accepts. It is not renewed.' }),
  anonymous: z.boolean().optional().meta({
    title: 'No sign-in',
    description: 'Give only the username, to a coordinator that has no authentication.',
  }),
  sslRootCert: destination(certificates()).optional().meta({
    title: 'Root certificate',
    description:
      "The authorities that may sign the coordinator's certificate, as PEM text. By default, the public ones.",
    contentMediaType: 'application/x-pem-file',
  }),
});

export type Configuration = z.output<typeof fields>;

const consistent = fields.superRefine(({ url, username, password, token }, context) => {
  const refuse = (field: string, message: string): void => context.addIssue({ code: 'custom', path: [field], message });
  if (!token && !username) refuse('username', 'is required unless you sign in with a JWT');
  if (password && username?.includes(':')) refuse('username', 'cannot hold a colon when you sign in with a password');
  if ((password ?? token) && isInTheClear(url)) refuse('url', 'must be https, since a password or token is sent to it');
});

export const configuration = oneSignInMethod(consistent, [
  { title: 'Password', fields: ['password'] },
  { title: 'JWT', fields: ['token'] },
  { title: 'No sign-in', fields: ['anonymous'] },
]);
