import { destination, endpointUrl, pastedText, serviceAccountKeyField, z } from 'datalake-connector/driver-sdk';
import { isInTheClear, schemaList } from 'datalake-connector/driver-sdk/warehouse';

const projectId = () =>
  pastedText().regex(/^([a-z][a-z0-9.-]*:)?[a-z][a-z0-9-]*[a-z0-9]$/, "must be a project's ID, not its name or number");

export const configuration = z.strictObject({
  project: projectId().meta({ title: 'Project', description: 'The ID of the project that holds the datasets.' }),
  datasets: schemaList('dataset', pastedText().regex(/^\w+$/, "must be a dataset's name alone")).meta({
    title: 'Datasets',
    description: 'Limits tables and search to these datasets. By default, all of the project.',
  }),
  serviceAccountKey: serviceAccountKeyField().meta({
    title: 'Service account key',
    description: "A service account's JSON key file, as an object or as text.",
  }),
  billingProject: projectId().optional().meta({
    title: 'Billing project',
    description: 'The project that runs queries and pays for them, if it is not the same.',
  }),
  maximumBytesBilled: z
    .int()
    .min(10 * 2 ** 20, 'must be at least 10485760, the least that BigQuery bills')
    .default(10 * 2 ** 30)
    .meta({ title: 'Most bytes billed', description: 'A query that would be billed for more fails, at no cost.' }),
  location: pastedText()
    .regex(/^[\w-]+$/, 'must be a location such as EU or europe-west4')
    .optional()
    .meta({ title: 'Location', description: 'Where queries run, such as EU. By default, where their tables are.' }),
  googleDrive: z.boolean().optional().meta({
    title: 'Tables in Google Drive',
    description: 'Lets queries read tables over Google Sheets and other Drive files that are shared with the account.',
  }),
  endpoint: destination(
    endpointUrl()
      .refine((url) => new URL(url).pathname === '/', 'must not have a path')
      .refine((url) => !isInTheClear(url), 'must be https, since a token is sent to it'),
  )
    .optional()
    .meta({ title: 'Endpoint', description: "The service's URL, if it is not https://bigquery.googleapis.com." }),
});

export type Configuration = z.output<typeof configuration>;
