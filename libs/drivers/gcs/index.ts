import { defineDriver } from 'datalake-connector/driver-sdk';
import { configuration } from './configuration';

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48"><path d="M7 12h34l-5 27c-1 4-23 4-24 0z" fill="#3a7be0"/><ellipse cx="24" cy="12" rx="17" ry="6" fill="#a9c8f7"/><path d="M17 26h14M18 33h12" stroke="#fff" stroke-width="3" stroke-linecap="round"/></svg>`;

export default defineDriver({
  type: 'gcs',
  name: 'Google Cloud Storage',
  icon,
  apis: ['blobs'],
  configuration,
  ambientTargets: ({ ambient, bucket }) => (ambient ? [bucket] : []),
  async open(settings, context) {
    const { openBucket } = await import('./source.js');
    return openBucket(settings, context);
  },
});
