import { defineDriver } from 'datalake-connector/driver-sdk';
import { configuration } from './configuration';

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48"><rect x="4" y="4" width="40" height="40" rx="7" fill="#3f8624"/><g fill="none" stroke="#fff" stroke-width="2.5" stroke-linejoin="round"><path d="M13 20h22l-3 17H16z"/><path d="M16 20c0-12 16-12 16 0"/></g></svg>`;

export default defineDriver({
  type: 's3',
  name: 'Amazon S3 and compatible stores',
  icon,
  apis: ['blobs'],
  configuration,
  ambientTargets: ({ ambient, bucket, roleArn }) => (ambient ? [bucket, ...(roleArn ? [roleArn] : [])] : []),
  async open(settings, context) {
    const { openBucket } = await import('./source.js');
    return openBucket(settings, context);
  },
});
