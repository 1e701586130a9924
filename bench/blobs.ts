import assert from 'node:assert/strict';
import { mapConcurrently } from '../libs/driver-sdk/async/concurrency';
import { startAzurite } from '../test/support/azurite-server';
import type { Keep } from '../test/support/run-with-servers';
import { Client } from './client';
import { type Result, seconds, sideBySide } from './measure';

const BLOBS = 20_000;
/** Azure's largest page, on both sides. */
const PAGE_SIZE = 5000;

export async function blobListing(keep: Keep): Promise<Result[]> {
  const azurite = await keep(startAzurite());
  const { containerClient } = await azurite.client.createContainer('bench');
  const keys = Array.from({ length: BLOBS }, (_, index) => `run${index % 20}/sample-${index}.vcf`);
  await mapConcurrently(keys, 8, { signal: new AbortController().signal }, (key) =>
    containerClient.getBlockBlobClient(key).upload('x', 1),
  );
  const client = await keep(Client.start('azure-blobstore', { ...azurite.configuration, container: 'bench' }));

  const bySdk = async (): Promise<number> => {
    let count = 0;
    for await (const page of containerClient.listBlobsFlat().byPage({ maxPageSize: PAGE_SIZE }))
      count += page.segment.blobItems.length;
    return count;
  };
  const byService = (): Promise<number> =>
    client.count({ url: `${client.base}/blobs?pageSize=${PAGE_SIZE}` }, 'blobList');
  const timed = (list: () => Promise<number>) => () => seconds(async () => assert.equal(await list(), BLOBS));
  const figures = await sideBySide({ theirs: timed(bySdk), ours: timed(byService) });
  return [
    { work: 'List 20,000 blobs on Azurite', beside: 'the SDK alone', unit: 's', ...figures, target: { atMost: 1.2 } },
  ];
}
