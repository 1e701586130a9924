import { defineDriver, weakensTls } from 'datalake-connector/driver-sdk';
import { configuration } from './configuration';

const icon =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48">' +
  '<path d="M8 11v26c0 3.9 7.2 7 16 7s16-3.1 16-7V11z" fill="#2f5f8a"/>' +
  '<ellipse cx="24" cy="11" rx="16" ry="7" fill="#7fb0d8"/>' +
  '<path d="M8 20c0 3.9 7.2 7 16 7s16-3.1 16-7M8 28.5c0 3.9 7.2 7 16 7s16-3.1 16-7" fill="none" stroke="#fff" stroke-width="2"/>' +
  '</svg>';

export default defineDriver({
  type: 'postgres',
  name: 'PostgreSQL',
  icon,
  apis: ['tables', 'search'],
  configuration,
  weakensTls,
  async open(settings, context) {
    const { openPostgres } = await import('./source.js');
    return openPostgres(settings, context);
  },
});
