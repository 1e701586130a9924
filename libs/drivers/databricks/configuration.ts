import { destination, endpointUrl, oneSignInMethod, pastedText, secret, z } from 'datalake-connector/driver-sdk';
import { isInTheClear, schemaList } from 'datalake-connector/driver-sdk/warehouse';

const objectName = () => pastedText().regex(/^[^./\s]+$/, 'must be one name, without a dot, slash or space');

const fields = z.strictObject({
  url: destination(
    endpointUrl()
      .refine((url) => new URL(url).pathname === '/', 'must not have a path')
      .refine((url) => !isInTheClear(url), 'must be https, since a token is sent to it'),
  ).meta({ title: 'Workspace URL', description: 'Such as https://dbc-a1b2c3d4-e5f6.cloud.databricks.com.' }),
  warehouseId: pastedText()
    .overwrite((text) => text.replace(/^\/?sql\/1\.0\/(warehouses|endpoints)\//, ''))
    .regex(/^\w+$/, "must be a SQL warehouse's ID or HTTP path; an all-purpose cluster cannot be used")
    .optional()
    .meta({
      title: 'SQL warehouse',
      description:
        'The ID or HTTP path of the warehouse that runs queries. By default, the only one that the account may use.',
    }),
  catalog: objectName()
    .refine((name) => name.toLowerCase() !== 'system', "cannot be system, which shows other users' queries")
    .meta({ title: 'Catalog', description: 'A catalog of Unity Catalog, or hive_metastore. Queries cannot leave it.' }),
  schemas: schemaList('schema', objectName()).meta({
    title: 'Schemas',
    description: 'Limits tables and search to these schemas, named without quotes. By default, all of the catalog.',
  }),
  token: secret(z.string().regex(/^[!-~]+$/, 'must be the token alone, without "Bearer" or spaces'))
    .optional()
    .meta({ title: 'Access token', description: 'A personal access token, of a user or a service principal.' }),
  clientId: pastedText()
    .regex(/^[\w-]+$/, "must be the service principal's application ID")
    .optional()
    .meta({ title: 'Client ID', description: "The service principal's application ID." }),
  clientSecret: secret(z.string().min(1))
    .optional()
    .meta({ title: 'Client secret', description: 'An OAuth secret that Databricks made for the service principal.' }),
});

export type Configuration = z.output<typeof fields>;

export const configuration = oneSignInMethod(fields, [
  { title: 'Access token', fields: ['token'] },
  { title: 'Service principal', fields: ['clientId', 'clientSecret'] },
]);
