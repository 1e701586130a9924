import assert from 'node:assert/strict';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { peakMegabytes } from '../test/support/peak-memory';
import type { Keep } from '../test/support/run-with-servers';
import { Client } from './client';
import { type Result, sideBySide } from './measure';

/** A baseline, then a scan in which one blob in a hundred has changed. */
export async function scanMemory(keep: Keep): Promise<Result[]> {
  const peakOf = (blobs: number) => async (): Promise<number> => {
    const client = await keep(
      Client.start('counting', { blobs }, { CONNECTOR_DRIVERS: join(__dirname, 'counting-driver.mjs') }),
    );
    const scan = async () =>
      (await json(await client.send({ url: `${client.base}/scan`, json: {} }))) as { seen: number; changed: number };
    await scan();
    const { seen, changed } = await scan();
    assert.deepEqual([seen, changed], [blobs, blobs / 100]);
    const peak = peakMegabytes(client.service.pid);
    await client.stop();
    return peak;
  };
  const figures = await sideBySide({ theirs: peakOf(100_000), ours: peakOf(1_000_000) }, { rounds: 3, warmUp: false });
  return [
    {
      work: 'Peak memory, scanning 1M blobs',
      beside: '100,000 blobs',
      unit: 'MB',
      ...figures,
      target: { atMost: 1.2 },
    },
  ];
}
