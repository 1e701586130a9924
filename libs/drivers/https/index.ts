import { defineDriver } from 'datalake-connector/driver-sdk';
import { configuration } from './configuration';

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48"><circle cx="24" cy="24" r="19" fill="#1f8a70"/><g fill="none" stroke="#fff" stroke-width="2.5"><ellipse cx="24" cy="24" rx="8" ry="18"/><path d="M7 18h34M7 30h34"/></g></svg>`;

export default defineDriver({
  type: 'https',
  name: 'Public URLs',
  icon,
  apis: ['blobs'],
  configuration,
  async open(settings, context) {
    const { openUrls } = await import('./source.js');
    return openUrls(settings, context);
  },
});
