import { defineDriver, weakensTls } from 'datalake-connector/driver-sdk';
import { configuration } from './configuration';

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48"><path d="M8 11v26c0 3.9 7.2 7 16 7s16-3.1 16-7V11z" fill="#00758f"/><ellipse cx="24" cy="11" rx="16" ry="7" fill="#f29111"/><path d="M12 31q3-5 6 0t6 0 6 0 6 0" fill="none" stroke="#fff" stroke-width="2"/></svg>`;

export default defineDriver({
  type: 'mysql',
  name: 'MySQL or MariaDB',
  icon,
  apis: ['tables', 'search'],
  configuration,
  weakensTls,
  async open(settings, context) {
    const { openMysql } = await import('./source.js');
    return openMysql(settings, context);
  },
});
