import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'libsql';
import { stalledReader } from '../stalled-reader';
import { downloadUrl, get, post, type Scene } from './scene';

export interface Abuse {
  /** How many callers repeat it at once. */
  readonly atOnce: number;
  readonly pauseMs: number;
  /** One round. It gives the status of its answer, or 0 for none. */
  readonly round: (signal: AbortSignal) => Promise<number>;
}

const wait = (ms: number, signal: AbortSignal): Promise<void> =>
  sleep(ms, undefined, { signal }).catch(() => undefined);

const ask =
  (url: string, init: RequestInit) =>
  async (signal: AbortSignal): Promise<number> => {
    const response = await fetch(url, { ...init, signal: AbortSignal.any([signal]) });
    await response.body?.pipeTo(new WritableStream());
    return response.status;
  };

const stall =
  (url: string, token: string, ms: number) =>
  async (signal: AbortSignal): Promise<number> => {
    const { socket, status } = stalledReader(url, token);
    if ((await status) === 200) await wait(ms, signal);
    socket.destroy();
    return status;
  };

const holdWriteLock =
  (dataDir: string, ms: number) =>
  async (signal: AbortSignal): Promise<number> => {
    await wait(20_000, signal);
    const store = new Database(join(dataDir, 'store.db'), { timeout: 5000 });
    store.exec('BEGIN IMMEDIATE');
    await wait(ms, signal);
    store.exec('ROLLBACK');
    store.close();
    return 0;
  };

/** Every known way in which one caller could take the service from the others. Each has a caller and a connection of its own. */
export async function abusesOf(scene: Scene): Promise<Record<string, Abuse>> {
  const { url, dataDir } = scene.service;
  const table = async (caller: string, connection: Promise<string>) =>
    ask(`${await connection}/table/t/data`, get(await scene.token(caller)));
  const search = async (caller: string, connection: Promise<string>, query: string) =>
    ask(`${await connection}/search?pageSize=1`, post(await scene.token(caller), { query }));
  const [reader, downloader] = [await scene.token('reader'), await scene.token('downloader')];
  const download = await downloadUrl(await scene.files(), downloader, 'large.bam');
  const product = { name: 'Product', description: 'd'.repeat(10_000), team: 'nobody' };
  const abuse = (atOnce: number, pauseMs: number, round: Abuse['round']): Abuse => ({ atOnce, pauseMs, round });

  return {
    'a pattern that backtracks': abuse(1, 1000, await table('pattern', scene.files('*a*a*a*a*a*a.csv'))),
    'a write lock on the store': abuse(1, 0, holdWriteLock(dataDir, 2000)),
    'unread pages of 16 MB': abuse(
      130,
      2000,
      stall(`${await scene.database()}/table/public.wide/data?pageSize=10000`, reader, 60_000),
    ),
    'stalled downloads': abuse(200, 2000, stall(download, '', 150_000)),
    'a row of 360 MB as JSON': abuse(1, 2000, await search('row', scene.database(), 'SELECT repeat(chr(1), 60000000)')),
    'API answers of 240 MB': abuse(4, 2000, await table('packed', scene.api('/packed'))),
    'an API answer of 100 MB': abuse(1, 2000, await table('plain', scene.api('/plain'))),
    'data products': abuse(
      1,
      50,
      ask(`${url}/api/v1/dataproducts`, post(await scene.token('products', '--scope', 'none'), product)),
    ),
    'refused queries of 1 MB': abuse(1, 500, await search('query', scene.database(), `DROP ${'x'.repeat(1_000_000)}`)),
    'unfinished small searches': abuse(16, 10_000, await search('small', scene.files(), 'SELECT * FROM t')),
    'unfinished large searches': abuse(
      16,
      30_000,
      await search('large', scene.files(), 'SELECT * FROM range(1000000000)'),
    ),
    'first pages only': abuse(11, 10_000, await search('notebook', scene.database(), 'SELECT * FROM wide')),
    'looping expressions': abuse(
      10,
      2000,
      await table('loop', scene.api('/small', '($f := function() { $f() }; $f())')),
    ),
    'bad tokens': abuse(1, 50, ask(`${url}/connections`, get('a.b.c'))),
    'forged download URLs': abuse(1, 50, ask(`${download}x`, {})),
  };
}

/** Repeats every abuse until the signal aborts, and counts the statuses of each. */
export async function runAbuses(abuses: Record<string, Abuse>, signal: AbortSignal) {
  const running = Object.entries(abuses).map(async ([name, { atOnce, pauseMs, round }]) => {
    const statuses: Record<number, number> = {};
    const repeat = async (): Promise<void> => {
      const own = AbortSignal.any([signal]);
      while (!own.aborted) {
        const status = await round(own).catch(() => 0);
        if (!signal.aborted) statuses[status] = (statuses[status] ?? 0) + 1;
        await wait(pauseMs, own);
      }
    };
    await Promise.all(Array.from({ length: atOnce }, repeat));
    return [name, statuses] as const;
  });
  return Object.fromEntries(await Promise.all(running));
}
