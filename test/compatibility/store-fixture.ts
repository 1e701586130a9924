import { join } from 'node:path';
import { ENGINE_YARD } from '../support/partners/engine-yard';
import { PARTNER_CONNECT } from '../support/partners/partner-connect';
import { SCRIPTED_DRIVER } from '../support/replicas';

export const STORES = join(__dirname, 'stores');
export const fixtureOfFormat = (version: number): string => join(STORES, `format-${version}`);

export const ALL_INTEGRATIONS = { CONNECTOR_DATA_PRODUCTS: 'true', ...PARTNER_CONNECT, ...ENGINE_YARD };

/** A fixture grows old, and its records must not be pruned for that. */
export const FIXTURE_SETTINGS = {
  ...ALL_INTEGRATIONS,
  CONNECTOR_DRIVERS: SCRIPTED_DRIVER,
  CONNECTOR_ENGINE_YARD_CENTS_PER_READ: '10',
  // The fixture's URLs of Engine Yard are never dialled.
  CONNECTOR_EGRESS_DENY: '127.0.0.1',
  CONNECTOR_CALL_LOG_MAX_DAYS: '36500',
  CONNECTOR_CHANGES_MAX_DAYS: '36500',
};
