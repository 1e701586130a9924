import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import autocannon from 'autocannon';
import { freePort } from '../test/support/ports';
import type { Keep } from '../test/support/run-with-servers';
import { MAIN } from '../test/support/service-process';
import { Client } from './client';
import { type Result, sideBySide } from './measure';

const BARE = [join(__dirname, 'bare-nest.cjs')];
const SERVICE = [MAIN, 'serve'];

/** Starts either app the same way, with its log going to a file, and asks until it is ready. */
async function launch(args: string[], dataDir: string) {
  const port = await freePort();
  const log = openSync(join(dataDir, 'log'), 'w');
  const start = performance.now();
  const env = { CONNECTOR_PORT: String(port), CONNECTOR_DATA_DIR: dataDir };
  const child = spawn(process.execPath, args, { env, stdio: ['ignore', log, 'inherit'] });
  const exited = once(child, 'exit');
  closeSync(log);
  const url = `http://127.0.0.1:${port}`;
  while (!(await fetch(`${url}/readyz`).catch(() => undefined))?.ok) {
    assert.equal(child.exitCode, null, 'The app has exited.');
    await sleep(10);
  }
  const stop = async (): Promise<void> => {
    child.kill();
    await exited;
  };
  return { url, readyMs: performance.now() - start, stop };
}

async function requestsPerSecond(url: string, headers = {}): Promise<number> {
  const { errors, non2xx, requests, duration } = await autocannon({ url, headers, connections: 16, duration: 4 });
  assert.equal(errors + non2xx, 0);
  return requests.total / duration;
}

export async function overhead(keep: Keep): Promise<Result[]> {
  const configuration = { host: '127.0.0.1', database: 'study', username: 'reader', password: 'never sent' };
  const { service, token, base } = await keep(Client.start('postgres', configuration));
  await service.kill();

  const startOf = (args: string[]) => async (): Promise<number> => {
    const app = await keep(launch(args, service.dataDir));
    await app.stop();
    return app.readyMs;
  };
  const starts = await sideBySide({ theirs: startOf(BARE), ours: startOf(SERVICE) }, { rounds: 9 });

  const [bare, ours] = [await keep(launch(BARE, service.dataDir)), await keep(launch(SERVICE, service.dataDir))];
  const rates = await sideBySide({
    theirs: () => requestsPerSecond(`${bare.url}/readyz`),
    ours: () => requestsPerSecond(ours.url + new URL(base).pathname, { authorization: `Bearer ${token}` }),
  });
  return [
    {
      work: 'GET a connection, with a JWT',
      beside: 'a bare Nest route',
      unit: 'requests/s',
      ...rates,
      target: { atLeast: 0.6 },
    },
    { work: 'Start until ready', beside: 'a bare Nest app', unit: 'ms', ...starts, target: { atMost: 2.5 } },
  ];
}
