import { StartupError } from './startup-error';
import type { Variables } from './variables';

function databricksOf(env: Variables) {
  const { CONNECTOR_DATABRICKS_PARTNER_CREDENTIALS: credentials, CONNECTOR_DATABRICKS_TRIAL_DAYS: trialDays } = env;
  if (credentials === undefined) return undefined;
  return { credentials, trialDays, purchased: env.CONNECTOR_DATABRICKS_PURCHASED_WORKSPACES };
}

export type DatabricksSetting = NonNullable<ReturnType<typeof databricksOf>>;

function engineYardOf(env: Variables) {
  const { CONNECTOR_ENGINE_YARD_AUTH_ID: authId, CONNECTOR_ENGINE_YARD_AUTH_KEY: authKey } = env;
  if (authId && authKey) return { authId, authKey, centsPerRead: env.CONNECTOR_ENGINE_YARD_CENTS_PER_READ };
  if (!authId && !authKey) return undefined;
  const [missing, given] = authId ? ['KEY', 'ID'] : ['ID', 'KEY'];
  throw new StartupError(`CONNECTOR_ENGINE_YARD_AUTH_${missing}: is required with CONNECTOR_ENGINE_YARD_AUTH_${given}`);
}

export type EngineYardSetting = NonNullable<ReturnType<typeof engineYardOf>>;

/** The platforms whose users may open accounts. Each is off until it has its credentials. */
export function partnersOf(env: Variables) {
  return {
    databricks: databricksOf(env),
    engineYard: engineYardOf(env),
    maxAccounts: env.CONNECTOR_PARTNER_MAX_ACCOUNTS,
    maxConnections: env.CONNECTOR_PARTNER_MAX_CONNECTIONS,
  };
}
