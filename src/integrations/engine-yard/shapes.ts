import { z } from 'datalake-connector/driver-sdk';
import type { ErrorFormat } from '../../api/http/route';

const url = z.url({ protocol: /^https?$/, error: 'must be an http or https URL' }).max(2000);

/** For display alone, so it is cut rather than refused. */
const label = z.string().transform((text) => text.slice(0, 200).toWellFormed());

export const newAccountSchema = z.object({ url, name: label, messages_url: url, invoices_url: url });

export const newProvisionSchema = z.object({
  url,
  messages_url: url,
  environment: z.object({ name: label.nullish() }).nullish(),
  app: z.object({ name: label.nullish() }).nullish(),
});

const messageSchema = z.object({
  message_type: z.enum(['status', 'notification', 'alert']),
  subject: z.string(),
  body: z.string().optional(),
});

export type Message = z.output<typeof messageSchema>;

export const accountSchema = z.object({
  service_account: z.object({
    url: z.url(),
    configuration_required: z.boolean(),
    configuration_url: z.url(),
    provisioned_services_url: z.url(),
  }),
  message: messageSchema,
});

export const varsSchema = z.object({ CONNECTOR_URL: z.url(), CONNECTOR_TOKEN: z.string() });

export const provisionSchema = z.object({
  provisioned_service: z.object({ url: z.url(), configuration_url: z.url(), vars: varsSchema }),
  message: messageSchema,
});

/** They are optional here so that the signature is judged first. */
export const signOnSchema = z.object({
  timestamp: z.string().optional(),
  signature: z.string().optional(),
  ey_user_id: z.string().optional(),
  ey_user_name: z.string().optional(),
  ey_return_to_url: z.string().optional(),
  access_level: z.string().optional().describe('An owner may change connections. Anyone else may read them.'),
});

export const errorMessagesSchema = z.object({ error_messages: z.array(z.string()) }).meta({ id: 'EngineYardError' });

export const ENGINE_YARD_ERRORS: ErrorFormat = {
  schema: errorMessagesSchema,
  body: ({ problems }) => ({ error_messages: problems.map(({ detail }) => detail) }),
};

export const webUrl = (text: string | undefined): string | undefined => url.safeParse(text).data;
