import { defineDriver } from 'datalake-connector/driver-sdk';
import { configuration } from './configuration';

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48"><g fill="#e8452c"><rect x="4" y="8" width="25" height="9" rx="2"/><rect x="32" y="8" width="12" height="9" rx="2"/><rect x="4" y="20" width="12" height="9" rx="2"/><rect x="19" y="20" width="25" height="9" rx="2"/><rect x="4" y="32" width="25" height="9" rx="2"/><rect x="32" y="32" width="12" height="9" rx="2"/></g></svg>`;

export default defineDriver({
  type: 'databricks',
  name: 'Databricks',
  icon,
  apis: ['tables', 'search'],
  configuration,
  async open(settings, { network }) {
    const { openDatabricks } = await import('./source.js');
    return openDatabricks(settings, network);
  },
});
