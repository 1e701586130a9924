import { defineDriver, defineLogIn } from 'datalake-connector/driver-sdk';
import { configuration, logInConfiguration } from './configuration/connection';
import { weakensTls } from './configuration/tls';

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48"><rect x="5" y="5" width="38" height="38" rx="9" fill="#6d4fc2"/><path d="M19 14c-6 0-1 10-7 10 6 0 1 10 7 10M29 14c6 0 1 10 7 10-6 0-1 10-7 10" fill="none" stroke="#fff" stroke-width="2.5" stroke-linecap="round" stroke-linejoin="round"/><circle cx="24" cy="24" r="2.2" fill="#fff"/></svg>`;

const logIn = defineLogIn({
  configuration: logInConfiguration,
  authorizationUrl({ auth: { authorizationUrl, clientId, scope } }) {
    const url = new URL(authorizationUrl);
    url.searchParams.set('client_id', clientId);
    if (scope) url.searchParams.set('scope', scope);
    return url;
  },
  async redeem(...parameters) {
    const { redeemCode } = await import('./transport/oauth.js');
    return redeemCode(...parameters);
  },
});

export default defineDriver({
  type: 'http-api',
  name: 'HTTP API',
  icon,
  apis: ['tables', 'search'],
  configuration,
  logIn,
  weakensTls: (before, after) => weakensTls(before.tls, after.tls),
  async open(settings, context) {
    const { openApi } = await import('./source.js');
    return openApi(settings, context);
  },
});
