import { z } from 'datalake-connector/driver-sdk';
import { PACKAGE } from '../../config/package-info';
import type { Settings } from '../../config/settings';
import type { Links } from '../http/links';

export const serviceSchema = z
  .object({
    id: z.string(),
    name: z.string(),
    type: z.object({ group: z.string(), artifact: z.string(), version: z.string() }),
    description: z.string(),
    organization: z.object({ name: z.string(), url: z.url() }),
    contactUrl: z.url().optional(),
    documentationUrl: z.url(),
    version: z.string(),
  })
  .meta({ id: 'Service' });

export type Service = z.output<typeof serviceSchema>;

/** GA4GH service-info 1.0.0, for one of the APIs that the service offers. */
export function describeService({ service }: Settings, links: Links, type: Service['type']): Service {
  const { id, name, organizationName, organizationUrl, contactUrl } = service;
  return {
    id,
    name,
    type,
    description: PACKAGE.description,
    organization: { name: organizationName, url: organizationUrl ?? links.to('/') },
    contactUrl,
    documentationUrl: links.to('/docs'),
    version: PACKAGE.version,
  };
}
