import { destination, endpointUrl, oneSignInMethod, pastedText, secret, z } from 'datalake-connector/driver-sdk';
import { ACCOUNT_NAME, parseConnectionString } from './connection-string';

const fields = z.strictObject({
  accountName: destination(pastedText().regex(ACCOUNT_NAME, 'must be 3 to 24 lower-case letters and digits'))
    .optional()
    .meta({ title: 'Storage account', description: 'The name of the account. Optional with a connection string.' }),
  container: pastedText()
    .regex(
      /^(\$(root|web|logs)|(?=.{3,63}$)[a-z0-9]+(-[a-z0-9]+)*)$/,
      'must be 3 to 63 lower-case letters, digits and single hyphens',
    )
    .meta({ title: 'Container', description: 'The container that holds the blobs.' }),
  endpoint: destination(endpointUrl()).optional().meta({
    title: 'Endpoint',
    description: "The account's blob URL, if it is not https://<account>.blob.core.windows.net.",
  }),
  accessKey: secret(
    z
      .string()
      .min(1, 'must not be empty')
      .refine(
        (key) => !/AccountKey=|(^|[?&])sig=/i.test(key),
        'must be the key alone, not a connection string or a SAS',
      ),
  )
    .optional()
    .meta({ title: 'Access key', description: "One of the account's two access keys." }),
  connectionString: secret(
    z.string().superRefine((text, context) => {
      const parsed = parseConnectionString(text);
      if ('problem' in parsed) context.addIssue({ code: 'custom', message: parsed.problem });
    }),
  )
    .optional()
    .meta({ title: 'Connection string', description: 'A connection string with an account key. A SAS is refused.' }),
  tenantId: destination(pastedText().regex(/^[a-z\d][a-z\d.-]*$/i, "must be the directory's ID or domain name"))
    .optional()
    .meta({ title: 'Tenant ID', description: 'The Microsoft Entra directory of the application.' }),
  clientId: pastedText().optional().meta({ title: 'Client ID', description: 'The ID of the Entra application.' }),
  clientSecret: secret(z.string().min(1, 'must not be empty'))
    .optional()
    .meta({ title: 'Client secret', description: "The value of the application's secret, not its ID." }),
  anonymous: z.boolean().optional().meta({
    title: 'Public container',
    description: 'Read without credentials. The anonymous access level must be "Container".',
  }),
  ambient: z.boolean().optional().meta({
    title: "Use the connector's identity",
    description: 'Sign in with the managed or workload identity of the service, if its operator allows it.',
  }),
});

export type Configuration = z.output<typeof fields>;

function checkAccount(given: Configuration, context: z.RefinementCtx): void {
  const refuse = (field: string, message: string): void => context.addIssue({ code: 'custom', path: [field], message });
  if (given.connectionString === undefined) {
    if (given.accountName === undefined) refuse('accountName', 'is required, except with a connectionString');
  } else if (given.accountName !== undefined) {
    const parsed = parseConnectionString(given.connectionString);
    if ('accountName' in parsed && parsed.accountName !== given.accountName) {
      refuse('accountName', 'must be the account that the connectionString names');
    }
  }
  if (given.clientSecret !== undefined && /^http:/i.test(given.endpoint ?? '')) {
    refuse('endpoint', 'must be an https URL when signing in with Microsoft Entra');
  }
}

export const configuration = oneSignInMethod(fields.superRefine(checkAccount), [
  { title: 'Access key', fields: ['accessKey'] },
  { title: 'Connection string', fields: ['connectionString'] },
  { title: 'Microsoft Entra application', fields: ['tenantId', 'clientId', 'clientSecret'] },
  { title: 'Public container', fields: ['anonymous'] },
  { title: "The connector's identity", fields: ['ambient'] },
]);
