// Commits to today's API: `npm run compat:openapi`. It refuses to drop a promise, unless given --accept-losses.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runWithServers } from '../support/run-with-servers';
import { ServiceProcess } from '../support/service-process';
import { apiLosses } from './api-losses';
import { ALL_INTEGRATIONS } from './store-fixture';

const path = join(__dirname, 'openapi.json');

runWithServers(async ({ keep }) => {
  const { url } = await keep(ServiceProcess.start(ALL_INTEGRATIONS));
  const { servers, ...document } = JSON.parse(await (await fetch(`${url}/openapi.json`)).text());
  const losses = existsSync(path) ? apiLosses(JSON.parse(readFileSync(path, 'utf8')), document) : [];
  if (losses.length > 0 && !process.argv.includes('--accept-losses')) {
    console.error(`Today's API loses these. Mend them, or give --accept-losses.\n${losses.join('\n')}`);
    process.exitCode = 1;
    return;
  }
  writeFileSync(path, `${JSON.stringify(document, null, 1)}\n`);
  console.log(`Wrote ${path}`);
});
