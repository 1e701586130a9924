import { ExactNumber, hostName, z } from 'datalake-connector/driver-sdk';
import type { ErrorFormat } from '../../api/http/route';
import type { ErrorCode } from '../../core/errors';

const digits = (value: unknown): unknown => (value instanceof ExactNumber ? value.text : value);

const LONG_ERROR = 'must be a 64-bit whole number';
const isLong = (text: string): boolean => /^-?\d{1,19}$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text);

/** Kept as text, since a double would make two workspaces one. */
const long = z
  .preprocess(digits, z.string(LONG_ERROR).refine(isLong, LONG_ERROR))
  .transform((text) => BigInt(text).toString())
  .meta({ type: 'integer', format: 'int64' });

const port = z.preprocess(
  (value) => (value instanceof ExactNumber ? Number(value.text) : value),
  z.int().min(1).max(65_535),
);

/** Databricks's own OpenAPI document spells gcp as gpc. */
const cloud = z.enum(['aws', 'azure', 'gcp', 'gpc']).transform((name) => (name === 'gpc' ? 'gcp' : name));

const email = z
  .string()
  .trim()
  .max(320)
  .regex(/^.+@[^@\s]+$/, 'must be an email address');

/** Serializers write an absent field as null, and Databricks writes some as empty. */
const optionalText = z
  .string()
  .nullish()
  .transform((text) => text?.trim() || undefined);

/** Only what is used is named, so all else is accepted whatever it holds. */
export const connectSchema = z
  .object({
    user_info: z.object({
      email,
      first_name: optionalText,
      last_name: optionalText,
      databricks_user_id: long,
      databricks_organization_id: long,
      is_connection_established: z.boolean(),
      auth: z.object({ personal_access_token: optionalText }).nullish(),
    }),
    hostname: hostName(),
    port,
    workspace_url: optionalText,
    workspace_id: long,
    cloud_provider: cloud,
    demo: z.boolean().nullish(),
    connection_id: optionalText,
    http_path: optionalText,
    cluster_id: optionalText,
    is_sql_warehouse: z.boolean().nullish(),
    is_sql_endpoint: z.boolean().nullish(),
    catalog_name: optionalText,
    service_principal_id: optionalText,
    service_principal_oauth_secret: optionalText,
  })
  .refine(({ workspace_id, user_info }) => workspace_id === user_info.databricks_organization_id, {
    path: ['workspace_id'],
    error: 'must equal user_info.databricks_organization_id',
    when: ({ issues }) => issues.length === 0,
  });

export type ConnectRequest = z.output<typeof connectSchema>;

const welcomeSchema = z.object({
  redirect_value: z.enum(['create_trial', 'sign_in', 'purchase_product', 'contact_admin']),
  user_status: z.enum(['new', 'existing']),
  account_status: z.enum(['new', 'active', 'expired']),
});

export type Welcome = z.output<typeof welcomeSchema>;

export const connectedSchema = welcomeSchema.extend({
  redirect_uri: z.url(),
  configured_resources: z.boolean(),
  connection_id: z.string().optional().describe('Only with configured_resources.'),
});

const inWorkspace = z.object({ cloud_provider: cloud, databricks_organization_id: long });

export type InWorkspace = z.output<typeof inWorkspace>;

export const workspaceKey = ({ cloud_provider, databricks_organization_id }: InWorkspace): string =>
  `${cloud_provider}/${databricks_organization_id}`;

export const connectionSchema = inWorkspace.extend({ connection_id: z.string() });

/** Databricks's certification suite sends the connection's id alone. */
export const connectionToTestSchema = z.object({
  connection_id: z.string(),
  cloud_provider: cloud.nullish(),
  databricks_organization_id: long.nullish(),
});

export const domainOf = (address: string): string => address.slice(address.lastIndexOf('@') + 1).toLowerCase();

export const isTestDomain = (domain: string): boolean => /^([\w-]+\.)*databricks-(test|demo)\.com$/i.test(domain);

const TEST_DOMAIN_ERROR = 'must be in databricks-test.com or databricks-demo.com';

export const testAccountSchema = inWorkspace.extend({
  domain: z.string().max(253).refine(isTestDomain, TEST_DOMAIN_ERROR),
});

export const testUserSchema = inWorkspace.extend({
  email: email.refine((address) => isTestDomain(domainOf(address)), TEST_DOMAIN_ERROR),
});

export const testResultsSchema = z.object({
  test_results: z.array(
    z.object({ test_name: z.string(), status: z.enum(['SUCCESS', 'FAILED']), message: z.string() }),
  ),
});

export const deletedSchema = z.object({ resource_status: z.literal('resources_deleted') });

export const connectorsSchema = z.object({
  connectors: z.array(
    z.object({ identifier: z.string(), name: z.string(), type: z.literal('source'), description: z.string() }),
  ),
  pagination_token: z.string().optional().describe('When more follows.'),
  Pagination_token: z.int().optional().describe("The same, as the specification's example has it."),
});

const errorSchema = z
  .object({
    error_reason: z.enum(['bad_request', 'unauthorized', 'account_not_found', 'connection_not_found', 'general_error']),
    display_message: z.string(),
    debugging_message: z.string(),
  })
  .meta({ id: 'PartnerConnectError' });

/** Databricks knows four statuses, and retries only a 500. */
function statusOf(ours: number): number {
  if (ours === 401 || ours === 404) return ours;
  return ours < 500 && ours !== 409 && ours !== 429 ? 400 : 500;
}

const REASONS: Partial<Record<ErrorCode, z.output<typeof errorSchema>['error_reason']>> = {
  unauthenticated: 'unauthorized',
  'account-not-found': 'account_not_found',
  'connection-not-found': 'connection_not_found',
};

export const PARTNER_CONNECT_ERRORS: ErrorFormat = {
  schema: errorSchema,
  status: statusOf,
  body: ({ code, status, message }, { requestId }): z.output<typeof errorSchema> => ({
    error_reason: REASONS[code] ?? (statusOf(status) === 400 ? 'bad_request' : 'general_error'),
    display_message: message,
    debugging_message: `${code}, in request ${requestId}: ${message}`,
  }),
};
