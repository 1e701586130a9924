/**
 * `npm run dev`. Nest's watcher compiles and restarts the service on a port of its own. Vite stands in front of it:
 * it serves the web app from its source, and passes every other request on.
 */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import type { Connect } from 'vite' with { 'resolution-mode': 'import' };
import { freePort } from '../test/support/ports';
import { runWithServers } from '../test/support/run-with-servers';

const HOST = '127.0.0.1';
/** No route of the service begins so. */
const BASE = '/@web/';
const PAGES = [
  [/^\/console(\/|$)/, 'console'],
  [/^\/frontend\/log-in$/, 'log-in'],
  [/^\/frontend\/(?!assets\/)/, 'embedded'],
] as const;

const servePage: Connect.NextHandleFunction = (request, response, next) => {
  const [path = ''] = (request.url ?? '').split('?');
  const entry = PAGES.find(([pattern]) => pattern.test(path))?.[1];
  if (!entry) {
    next();
    return;
  }
  response.setHeader('Content-Type', 'text/html; charset=utf-8').end(
    `<!doctype html><html lang="en"><meta name="viewport" content="width=device-width, initial-scale=1">
    <link rel="icon" href="${BASE}ui/logo.svg">
    <script type="module" src="${BASE}@vite/client"></script>
    <script type="module" src="${BASE}${entry}/main.tsx"></script>
    <div id="app" data-root="/"></div></html>`,
  );
};

async function startVite(port: number, service: string) {
  const { createServer } = await import('vite');
  const server = await createServer({
    root: 'web',
    base: BASE,
    appType: 'custom',
    clearScreen: false,
    // Found late, a library would make Vite reload the page, which by then has dropped the token from its URL.
    optimizeDeps: { entries: '*/main.tsx' },
    plugins: [{ name: 'pages', configureServer: ({ middlewares }) => void middlewares.use(servePage) }],
    server: { host: HOST, port, strictPort: true, proxy: { [`^(?!${BASE})`]: { target: service } } },
  });
  await server.listen();
  return { stop: () => server.close() };
}

function startWatcher(port: number) {
  const args = ['start', '--watch', '--preserveWatchOutput', '--', 'serve'];
  const watcher = spawn(process.execPath, [require.resolve('@nestjs/cli/bin/nest.js'), ...args], {
    stdio: 'inherit',
    env: { ...process.env, CONNECTOR_HOST: HOST, CONNECTOR_PORT: String(port) },
  });
  const ended = once(watcher, 'exit');
  return {
    ended,
    async stop() {
      watcher.kill();
      await ended;
    },
  };
}

async function printSignInLink(url: string, service: string): Promise<void> {
  while (!(await fetch(`${service}/livez`).catch(() => undefined))?.ok) await sleep(500);
  const { stdout } = await promisify(execFile)(process.execPath, ['dist/src/main.js', 'token', '--ttl', '86400']);
  console.log(`\nThe service is at ${url}. This link signs you in for a day:\n${url}/console#token=${stdout.trim()}\n`);
}

runWithServers(async ({ keep }) => {
  const [port, servicePort] = [Number(process.env.CONNECTOR_PORT ?? 9110), await freePort()];
  const service = `http://${HOST}:${servicePort}`;
  await keep(startVite(port, service));
  const { ended } = await keep(Promise.resolve(startWatcher(servicePort)));
  // With issuers of its own, the service makes no tokens.
  printSignInLink(`http://${HOST}:${port}`, service).catch(() => undefined);
  await ended;
});
