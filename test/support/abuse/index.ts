import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { peakMegabytes } from '../peak-memory';
import type { Keep } from '../run-with-servers';
import { abusesOf, runAbuses } from './abuses';
import { downloadUrl, get, post, type Scene, startScene } from './scene';

const HEAD_START_SECONDS = 1;

export interface Timings {
  readonly probeMs: number[];
  /** For each kind of request. */
  readonly requestMs: number[][];
  readonly errors: string[];
}

export const p99 = (times: readonly number[]): number =>
  times.toSorted((a, b) => a - b)[Math.floor(0.99 * times.length)] ?? NaN;

/** In turn: a page of PostgreSQL, a search of a file table, an API whose paging takes an expression, and a download. */
async function wellBehavedCaller(scene: Scene): Promise<(seconds: number) => Promise<Timings>> {
  const [token, files] = [await scene.token('well-behaved'), await scene.files()];
  const requests = [
    { url: `${await scene.database()}/table/public.samples/data`, ...get(token), expected: '{"id":1000,' },
    { url: `${files}/search`, ...post(token, { query: 'SELECT sum(n)::int AS n FROM t' }), expected: '{"n":42}' },
    { url: `${await scene.api('/small', 'nothing')}/table/t/data`, ...get(token), expected: '"answer":' },
    { url: await downloadUrl(files, token, 'small.bam'), expected: 'xend' },
  ];
  const probe = { url: `${scene.service.url}/livez`, expected: '"ok"' };
  return async (seconds) => {
    const args = [join(__dirname, 'well-behaved.mjs'), JSON.stringify({ probe, requests, seconds })];
    const { stdout } = await promisify(execFile)(process.execPath, args, { maxBuffer: 2 ** 26 });
    return JSON.parse(stdout) as Timings;
  };
}

/** Times a well-behaved caller on a quiet service, and then with every abuse running at once. */
export async function underAbuse(keep: Keep, seconds = Number(process.env.ABUSE_SECONDS ?? 300)) {
  const scene = await startScene(keep);
  const [time, abuses] = [await wellBehavedCaller(scene), await abusesOf(scene)];
  await time(5);
  const quiet = await time(seconds / 5);
  const quietMegabytes = peakMegabytes(scene.service.pid);

  const stop = new AbortController();
  // The caller's process starts first, so that its own start is not timed under the load.
  const running = sleep(HEAD_START_SECONDS * 1000).then(() => runAbuses(abuses, stop.signal));
  const abused = await time(HEAD_START_SECONDS + seconds).finally(() => stop.abort());
  return { scene, quiet, abused, statuses: await running, quietMegabytes, megabytes: peakMegabytes(scene.service.pid) };
}
