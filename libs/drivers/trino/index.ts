import { defineDriver } from 'datalake-connector/driver-sdk';
import { configuration } from './configuration';

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48"><path d="M24 24V9M24 24 10 36M24 24l14 12" stroke="#e58bc8" stroke-width="3"/><g fill="#c2188f"><circle cx="24" cy="24" r="7"/><circle cx="24" cy="8" r="5"/><circle cx="9" cy="37" r="5"/><circle cx="39" cy="37" r="5"/></g></svg>`;

export default defineDriver({
  type: 'trino',
  name: 'Trino',
  icon,
  apis: ['tables', 'search'],
  configuration,
  async open(settings, { network }) {
    const { openTrino } = await import('./source.js');
    return openTrino(settings, network);
  },
});
