import { destination, endpointUrl, oneSignInMethod, pastedText, secret, z } from 'datalake-connector/driver-sdk';

const fields = z.strictObject({
  // Old buckets, and those of other stores, may have capitals and underscores.
  bucket: pastedText()
    .regex(/^[a-z\d][\w.-]{1,253}[a-z\d]$/i, "must be the bucket's name alone, without s3:// or a path, and not an ARN")
    .meta({ title: 'Bucket', description: 'The name of the bucket, without s3://.' }),
  region: pastedText()
    .regex(/^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/i, "must be a region's code, such as ca-central-1")
    .default('us-east-1')
    .meta({ title: 'Region', description: "The code of the bucket's region, such as ca-central-1." }),
  endpoint: destination(endpointUrl())
    .optional()
    .meta({ title: 'Endpoint', description: 'The URL of an S3-compatible store, without the bucket. Empty for AWS.' }),
  forcePathStyle: z.boolean().optional().meta({
    title: 'Path-style URLs',
    description: "Put the bucket's name in the path, not in the host name. Left out, it is on when an endpoint is set.",
  }),
  requesterPays: z.boolean().optional().meta({
    title: 'Requester pays',
    description: 'Accept the charges of a Requester Pays bucket, those for downloads by signed URL included.',
  }),
  readableArchive: z.boolean().optional().meta({
    title: 'Archive is readable',
    description: 'For a store that serves objects of the class GLACIER or DEEP_ARCHIVE without a restore.',
  }),
  roleArn: pastedText()
    .regex(/^arn:[\w-]+:iam:[\w-]*:[\w-]*:role\/[!-~]+$/, 'must be like arn:aws:iam::123456789012:role/reader')
    .optional()
    .meta({ title: 'Role ARN', description: 'A role to assume after signing in. Its URLs last an hour at most.' }),
  externalId: pastedText()
    .regex(/^[\w+=,.@:/-]{2,1224}$/, 'must be 2 to 1,224 letters, digits and signs of _+=,.@:/-')
    .optional()
    .meta({ title: 'External ID', description: "The sts:ExternalId that the role's trust policy asks for, if any." }),
  stsEndpoint: destination(endpointUrl()).optional().meta({
    title: 'STS endpoint',
    description: "Where the role is assumed. By default, at a compatible store's endpoint, or at AWS in the region.",
  }),
  accessKeyId: pastedText()
    .regex(/^[\w.@+=:$-]+$/, "must be the key's ID alone")
    .optional()
    .meta({ title: 'Access key ID', description: 'The ID of a long-term access key. Every signed URL shows it.' }),
  secretAccessKey: secret(z.string().min(1, 'must not be empty'))
    .optional()
    .meta({ title: 'Secret access key', description: 'The secret of that access key.' }),
  anonymous: z.boolean().optional().meta({
    title: 'Public bucket',
    description: 'Read without credentials. Everyone must have s3:ListBucket and s3:GetObject.',
  }),
  ambient: z.boolean().optional().meta({
    title: "Use the connector's identity",
    description: 'Sign in with the AWS identity of the service, if its operator allows it.',
  }),
});

export type Configuration = z.output<typeof fields>;

function checkCombinations(given: Configuration, context: z.RefinementCtx): void {
  const refuse = (field: string, message: string): void => context.addIssue({ code: 'custom', path: [field], message });
  for (const field of ['requesterPays', 'roleArn'] as const) {
    if (given.anonymous && given[field]) refuse(field, 'cannot be used with anonymous: it needs a sign-in');
  }
  for (const field of ['externalId', 'stsEndpoint'] as const) {
    if (given[field] && !given.roleArn) refuse(field, 'needs a roleArn');
  }
  // It would receive a request signed by the service's own identity.
  if (given.ambient && given.stsEndpoint) refuse('ambient', 'cannot be used with a custom stsEndpoint');
}

export const configuration = oneSignInMethod(fields.superRefine(checkCombinations), [
  { title: 'Access key', fields: ['accessKeyId', 'secretAccessKey'] },
  { title: 'Public bucket', fields: ['anonymous'] },
  { title: "The connector's identity", fields: ['ambient'] },
]);
