import { mkdtempSync, readFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { peakMegabytes } from '../test/support/peak-memory';
import type { Keep } from '../test/support/run-with-servers';
import type { Client } from './client';

export const ENGINE_LIMIT_MB = 1024;

/** A folder for files, which goes when the part ends. */
export async function scratchRoot(keep: Keep): Promise<string> {
  const root = mkdtempSync(join(tmpdir(), 'connector-bench-'));
  await keep(Promise.resolve({ stop: () => rm(root, { recursive: true, force: true }) }));
  return root;
}

export async function search(client: Client, query: string): Promise<unknown[]> {
  const rows: unknown[] = [];
  await client.follow({ url: `${client.base}/search`, json: { query } }, async (page) =>
    rows.push(...((await json(page)) as { data: unknown[] }).data),
  );
  return rows;
}

/** The highest peak among the service's engine processes, which are looked at while they work, as they may not last. */
export async function enginePeak({ service: { pid = 0 } }: Client, work: () => Promise<unknown>): Promise<number> {
  let peak = 0;
  const look = (): void => {
    for (const child of readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? []) {
      try {
        peak = Math.max(peak, peakMegabytes(Number(child)) || 0);
      } catch {
        // It has just ended.
      }
    }
  };
  const timer = setInterval(look, 10);
  await work().finally(() => clearInterval(timer));
  look();
  return peak;
}
