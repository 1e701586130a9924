import assert from 'node:assert/strict';
import { closeSync, mkdirSync, mkdtempSync, openSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import type { Keep } from '../test/support/run-with-servers';
import { Client } from './client';
import { type Result, seconds, sideBySide } from './measure';

const FILES = 1_000_000;
const PAGE_SIZE = 1000;

/** Half of the files lie in 500 folders, and the rest in one flat folder, which is the hard case. */
function plantTree(root: string): void {
  for (let index = 0; index < FILES; index++) {
    const folder = join(root, index < FILES / 2 ? `a/run-${Math.floor(index / 1000)}` : 'flat');
    if (index % 1000 === 0) mkdirSync(folder, { recursive: true });
    closeSync(openSync(join(folder, `sample-${index}.vcf`), 'w'));
  }
}

export async function fileListing(keep: Keep): Promise<Result[]> {
  const root = mkdtempSync(join(tmpdir(), 'connector-files-'));
  await keep(Promise.resolve({ stop: () => rm(root, { recursive: true, force: true }) }));
  plantTree(root);
  const client = await keep(Client.start('filesystem', { path: root }, { CONNECTOR_FILESYSTEM_ROOTS: root }));

  const urls = await client.follow({ url: `${client.base}/blobs?pageSize=${PAGE_SIZE}` }, buffer);
  assert.ok(urls.length >= FILES / PAGE_SIZE);
  const page = (index: number) => async () =>
    1000 * (await seconds(async () => buffer(await client.send({ url: urls[index] ?? '' }))));
  const { first, nested, flat } = await sideBySide(
    { first: page(0), nested: page(450), flat: page(998) },
    { rounds: 21 },
  );
  const common = { beside: 'the first', unit: 'ms', theirs: first, target: { atMost: 1.5 } } as const;
  return [
    { work: 'Page 451 of 1M files', ours: nested, ...common },
    { work: 'Page 999, in a folder of 500,000', ours: flat, ...common },
  ];
}
