import { defineDriver } from 'datalake-connector/driver-sdk';
import { configuration } from './configuration';

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48"><path d="M4 12a3 3 0 0 1 3-3h12l5 5h17a3 3 0 0 1 3 3v6H4z" fill="#c98a1b"/><rect x="4" y="19" width="40" height="21" rx="3" fill="#f2b84b"/></svg>`;

export default defineDriver({
  type: 'filesystem',
  name: 'File system',
  icon,
  apis: ['blobs'],
  configuration,
  localFolders: ({ path }) => [path],
  async open(settings, context) {
    const { openFolder } = await import('./source.js');
    return openFolder(settings, context);
  },
});
