import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { DuckDBInstance } from '@duckdb/node-api';
import type { Keep } from '../test/support/run-with-servers';
import { Client } from './client';
import { type Result, seconds, sideBySide } from './measure';
import { peakMegabytes } from './memory';

const ROWS = 5_000_000;
const ENGINE_LIMIT_MB = 1024;

const variants = (rows: number): string => `
  SELECT i AS id, 'chr' || (1 + hash(i) % 22) AS chrom, (hash(i, 1) % 200000000)::INT AS pos,
    'GENE' || hash(i, 2) % 20000 AS gene, (hash(i, 3) % 10000) / 100 AS qual FROM range(${rows}) r(i)`;

const aggregate = (from: string): string =>
  `SELECT chrom, count(*) AS variants, count(DISTINCT gene) AS genes, max(pos) AS last, round(avg(qual), 6) AS quality
   FROM ${from} WHERE qual > 20 GROUP BY chrom ORDER BY chrom`;

async function search(client: Client, query: string): Promise<unknown[]> {
  const rows: unknown[] = [];
  await client.follow({ url: `${client.base}/search`, json: { query } }, async (page) =>
    rows.push(...((await json(page)) as { data: unknown[] }).data),
  );
  return rows;
}

/** The highest peak among the service's engine processes, which are looked at while they work, as they may not last. */
async function enginePeak({ service: { pid = 0 } }: Client, work: () => Promise<unknown>): Promise<number> {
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

export async function parquetSearch(keep: Keep): Promise<Result[]> {
  const root = mkdtempSync(join(tmpdir(), 'connector-parquet-'));
  await keep(Promise.resolve({ stop: () => rm(root, { recursive: true, force: true }) }));
  const alone = await (await DuckDBInstance.create()).connect();
  await alone.run(
    `COPY (${variants(ROWS)}) TO '${root}/small.parquet'; COPY (${variants(ROWS * 10)}) TO '${root}/large.parquet'`,
  );
  const tables = ['small', 'large'].map((name) => ({ name, pattern: `${name}.parquet` }));
  const client = await keep(Client.start('filesystem', { path: root, tables }, { CONNECTOR_FILESYSTEM_ROOTS: root }));

  const direct = async () => (await alone.runAndReadAll(aggregate(`'${root}/small.parquet'`))).getRowObjectsJson();
  assert.deepEqual(await search(client, aggregate('small')), await direct());
  const { ours, theirs } = await sideBySide(
    {
      ours: async () => 1000 * (await seconds(() => search(client, aggregate('small')))),
      theirs: async () => 1000 * (await seconds(direct)),
    },
    { rounds: 21 },
  );

  const memory = async (work: string, query: string): Promise<Result> => {
    const peak = () => enginePeak(client, async () => assert.ok((await search(client, query)).length > 0));
    const figures = await sideBySide({ peak }, { rounds: 3, warmUp: false });
    return {
      work,
      beside: 'its limit',
      unit: 'MB',
      ours: figures.peak,
      theirs: [ENGINE_LIMIT_MB],
      target: { atMost: 1, andUnder: ENGINE_LIMIT_MB },
    };
  };
  return [
    {
      work: 'Warm aggregate, 5M Parquet rows',
      beside: 'DuckDB alone',
      unit: 'ms',
      ours,
      theirs,
      target: { atMost: 1.3 },
    },
    await memory('Engine memory, the same on 50M rows', aggregate('large')),
    await memory(
      'Engine memory, 50M rows into 44M groups',
      'SELECT count(*) FROM (SELECT pos FROM large GROUP BY pos)',
    ),
  ];
}
