import type { Settings } from '../../config/settings';
import { varsSchema } from './shapes';

export const ACCOUNTS_PATH = '/partners/engine-yard/accounts';

/** What users see of the service in Engine Yard's list of add-ons. */
export interface Listing {
  readonly name?: string;
  readonly description?: string;
  readonly homeUrl?: string;
  readonly termsUrl?: string;
}

const fieldsOf = ({ name, description, homeUrl, termsUrl }: Listing) => ({
  name,
  description,
  home_url: homeUrl,
  terms_and_conditions_url: termsUrl,
});

const technicalFields = (publicUrl: string) => ({
  vars: Object.keys(varsSchema.shape),
  service_accounts_url: publicUrl + ACCOUNTS_PATH,
});

export function newService(
  listing: Listing,
  publicUrl: string,
  { name, organizationUrl }: Settings['service'],
): object {
  const description =
    'Lists, signs and queries the files and tables of your buckets and databases, without their credentials.';
  const whole = { name, description, homeUrl: organizationUrl ?? publicUrl, ...listing };
  return { service: { ...fieldsOf(whole), ...technicalFields(publicUrl) } };
}

/** Engine Yard freezes some fields after the alpha, so only what was asked for is sent. */
export function changedService(listing: Listing, publicUrl: () => string): object {
  return { service: Object.keys(listing).length > 0 ? fieldsOf(listing) : technicalFields(publicUrl()) };
}
