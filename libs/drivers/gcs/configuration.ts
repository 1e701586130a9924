import {
  destination,
  endpointUrl,
  oneSignInMethod,
  pastedText,
  serviceAccountKeyField,
  z,
} from 'datalake-connector/driver-sdk';

const fields = z.strictObject({
  bucket: pastedText()
    .regex(/^[a-z0-9][a-z0-9._-]{1,220}[a-z0-9]$/, "must be the bucket's name alone, in lower case and without gs://")
    .meta({ title: 'Bucket', description: 'The name of the bucket, without gs://.' }),
  endpoint: destination(endpointUrl().refine((url) => new URL(url).pathname === '/', 'must not have a path'))
    .optional()
    .meta({ title: 'Endpoint', description: "The service's URL, if it is not https://storage.googleapis.com." }),
  userProject: pastedText()
    .regex(/^[a-z0-9][a-z0-9.:-]*$/, "must be a project's ID or number")
    .optional()
    .meta({ title: 'Billing project', description: 'The project that pays for reading a Requester Pays bucket.' }),
  serviceAccountKey: serviceAccountKeyField()
    .optional()
    .meta({ title: 'Service account key', description: "A service account's JSON key file, as an object or as text." }),
  anonymous: z.boolean().optional().meta({
    title: 'Public bucket',
    description: 'Read without credentials. Everyone must be allowed to list and read its objects.',
  }),
  ambient: z.boolean().optional().meta({
    title: "Use the connector's identity",
    description: 'Sign in with the Application Default Credentials of the service, if its operator allows it.',
  }),
});

export type Configuration = z.output<typeof fields>;

export const configuration = oneSignInMethod(
  fields.refine(({ anonymous, userProject }) => !anonymous || userProject === undefined, {
    path: ['userProject'],
    error: 'cannot be used with anonymous: only a caller that signs in can be billed',
  }),
  [
    { title: 'Service account key', fields: ['serviceAccountKey'] },
    { title: 'Public bucket', fields: ['anonymous'] },
    { title: "The connector's identity", fields: ['ambient'] },
  ],
);
