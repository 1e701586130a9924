import { defineDriver } from 'datalake-connector/driver-sdk';
import { configuration } from './configuration';

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48"><rect x="4" y="4" width="40" height="40" rx="9" fill="#3a7be0"/><g fill="none" stroke="#fff" stroke-width="3" stroke-linecap="round"><circle cx="22" cy="22" r="10"/><path d="m30 30 7 7M18 26v-3M22 26v-8M26 26v-5"/></g></svg>`;

export default defineDriver({
  type: 'bigquery',
  name: 'BigQuery',
  icon,
  apis: ['tables', 'search'],
  configuration,
  async open(settings, { network }) {
    const { openBigQuery } = await import('./source.js');
    return openBigQuery(settings, network);
  },
});
