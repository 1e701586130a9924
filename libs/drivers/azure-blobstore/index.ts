import { defineDriver } from 'datalake-connector/driver-sdk';
import { configuration } from './configuration';

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48"><rect x="4" y="8" width="40" height="32" rx="5" fill="#1f6fc5"/><g fill="#fff"><circle cx="16" cy="20" r="5"/><circle cx="31" cy="27" r="7"/><circle cx="16" cy="32" r="3"/></g></svg>`;

export default defineDriver({
  type: 'azure-blobstore',
  name: 'Azure Blob Storage',
  icon,
  apis: ['blobs'],
  configuration,
  ambientTargets: ({ ambient, accountName }) => (ambient && accountName ? [accountName] : []),
  async open(settings, context) {
    const { openContainer } = await import('./source.js');
    return openContainer(settings, context);
  },
});
