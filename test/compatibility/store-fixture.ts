import { join } from 'node:path';
import { SCRIPTED_DRIVER } from '../support/replicas';

export const STORES = join(__dirname, 'stores');
export const fixtureOfFormat = (version: number): string => join(STORES, `format-${version}`);

/** A fixture grows old, and its records must not be pruned for that. */
export const FIXTURE_SETTINGS = {
  CONNECTOR_DRIVERS: SCRIPTED_DRIVER,
  CONNECTOR_DATA_PRODUCTS: 'true',
  CONNECTOR_CALL_LOG_MAX_DAYS: '36500',
  CONNECTOR_CHANGES_MAX_DAYS: '36500',
};
