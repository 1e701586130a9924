import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import fs from 'node:fs/promises';
import { pageOfKeys } from 'datalake-connector/driver-sdk';
import { patientCall } from 'datalake-connector/driver-testkit';
import fc from 'fast-check';
import driver from '../../libs/drivers/filesystem';
import { PackedNames } from '../../libs/drivers/filesystem/large-folder';
import { closeBlobSources, openBlobs, withClockAhead } from '../support/blob-sources';
import { putFile, removeScratchFolders, scratchFolder } from '../support/scratch-folders';

const HOUR_MS = 3_600_000;

afterEach(async () => {
  jest.restoreAllMocks();
  await closeBlobSources();
  removeScratchFolders();
});

const open = (path) => openBlobs(driver, { path }, { filesystemRoots: [path] });
const numbered = (count, name) => Array.from({ length: count }, (_, index) => name(String(index).padStart(4, '0')));

/** For each page, how often each operation was used. */
async function costs(source, request) {
  const spies = Object.entries({ lstat: jest.spyOn(fs, 'lstat'), readdir: jest.spyOn(fs, 'readdir') });
  const pages = [];
  let state;
  do {
    for (const [, spy] of spies) spy.mockClear();
    ({ next: state } = await source.blobs.list({ prefix: '', ...request, state }, patientCall));
    pages.push(Object.fromEntries(spies.map(([name, spy]) => [name, spy.mock.calls.length])));
  } while (state !== undefined);
  return pages;
}

it('gives each key and prefix once, for any tree, prefix, delimiter and page size', async () => {
  const text = (units, minLength) => fc.string({ unit: fc.constantFrom(...units), minLength, maxLength: 2 });
  const key = fc.array(text(['a', '-', '0', '🧬'], 1), { minLength: 1, maxLength: 3 }).map((names) => names.join('/'));
  const part = text(['a', '-', '/', '🧬'], 0);
  const request = fc.record({ prefix: part, delimiter: part, pageSize: fc.integer({ min: 1, max: 4 }) });

  const property = fc.asyncProperty(
    fc.uniqueArray(key, { maxLength: 25, size: 'max' }),
    fc.array(request, { minLength: 6, maxLength: 6 }),
    async (wanted, requests) => {
      const keys = wanted.filter((file) => !wanted.some((other) => other.startsWith(`${file}/`)));
      const source = await open(scratchFolder(keys));
      for (const each of requests) {
        const pages = await source.pages(each);
        const expected = pageOfKeys(keys, { ...each, pageSize: 100 });
        expect(pages.flatMap(({ blobs }) => blobs.map((blob) => blob.key)).sort()).toEqual(expected.keys);
        expect(pages.flatMap(({ prefixes = [] }) => prefixes).sort()).toEqual(expected.prefixes);
        for (const { blobs, prefixes = [] } of pages) {
          expect(blobs.length + prefixes.length).toBeLessThanOrEqual(each.pageSize);
        }
      }
    },
  );
  await fc.assert(property, { numRuns: 20 });
});

it('goes on from a file and folder that have since been deleted', async () => {
  const path = scratchFolder(['a', 'b/1', 'b/2', 'b-2', 'c/1']);
  const first = await (await open(path)).blobs.list({ prefix: '', pageSize: 2 }, patientCall);
  expect(first.blobs.map(({ key }) => key)).toEqual(['a', 'b/1']);
  rmSync(`${path}/b`, { recursive: true });
  expect(await (await open(path)).keys({ state: first.next })).toEqual(['b-2', 'c/1']);
});

it('ends a page among very many empty folders, and goes on', async () => {
  const path = scratchFolder(['z']);
  for (const name of numbered(2_100, String)) mkdirSync(`${path}/${name}`);
  expect(await (await open(path)).pages()).toMatchObject([{ blobs: [] }, { blobs: [{ key: 'z' }] }]);
});

it('spends as much on the last page of a tree as on the first', async () => {
  const source = await open(scratchFolder(numbered(400, (digits) => [...digits].join('/'))));
  const pages = await costs(source, { pageSize: 20 });
  expect(pages).toHaveLength(20);
  expect(Math.max(...pages.map(({ lstat }) => lstat))).toBeLessThanOrEqual(20 + 7);
  expect(Math.max(...pages.map(({ readdir }) => readdir))).toBeLessThanOrEqual(8);
});

/** Folders seem to have these stats, whatever the file system under the test reports. */
function pretend(stats) {
  const { open: openFile } = fs;
  jest
    .spyOn(fs, 'open')
    .mockImplementation(async (...given) => Object.assign(await openFile(...given), { stat: async () => stats }));
}

describe('one large folder', () => {
  const keys = numbered(1_200, (digits) => `${digits.slice(0, 2)}-${digits.slice(2)}`);

  it('is read once, and a page touches its own files alone', async () => {
    const source = await open(scratchFolder(keys));
    await withClockAhead(HOUR_MS, async () => {
      const pages = await costs(source, { pageSize: 100 });
      expect(pages).toEqual(numbered(12, (page) => ({ lstat: 100, readdir: Number(page) === 0 ? 1 : 0 })));
      expect(await costs(source, { pageSize: 100, delimiter: '-' })).toEqual([{ lstat: 12, readdir: 0 }]);
      expect(await costs(source, { pageSize: 100, prefix: '07-5' })).toEqual([{ lstat: 10, readdir: 0 }]);
    });
  });

  it('is read off the event loop, once for all who ask together, with every name exact', async () => {
    const all = [...keys, 'é', '🧬'];
    const path = scratchFolder(all);
    writeFileSync(Buffer.from(`${path}/\xff`, 'latin1'), '');
    const source = await open(path);
    pretend({ ...(await fs.stat(path, { bigint: true })), size: 2n ** 20n });
    const [inThread, onLoop] = [jest.spyOn(PackedNames, 'read'), jest.spyOn(fs, 'readdir')];

    const lists = await withClockAhead(HOUR_MS, () => Promise.all([source.keys(), source.keys(), source.pages()]));
    expect(lists).toMatchObject([all, all, [{}, { warnings: [{ detail: expect.stringContaining('UTF-8') }] }]]);
    expect([inThread.mock.calls.length, onLoop.mock.calls.length]).toEqual([1, 0]);
    await expect(PackedNames.read(`${path}/none`)).rejects.toMatchObject({ code: 'ENOENT' });
  });

  it('is read again when it changes', async () => {
    const path = scratchFolder(keys);
    const source = await open(path);
    await source.blobs.stat(keys.at(-1), patientCall);
    await withClockAhead(HOUR_MS, async () => {
      expect(await source.keys({ prefix: 'new' })).toEqual([]);
      putFile(path, 'new', '');
      expect(await source.keys({ prefix: 'new' })).toEqual(['new']);
    });
  });

  it('shows a file that came within the same timestamp, and in the end one that left no trace', async () => {
    const path = scratchFolder(keys);
    const source = await open(path);
    pretend(await fs.stat(path, { bigint: true }));

    expect(await source.keys({ prefix: 'new' })).toEqual([]);
    putFile(path, 'new-1', '');
    expect(await withClockAhead(3_000, () => source.keys({ prefix: 'new' }))).toEqual(['new-1']);
    putFile(path, 'new-2', '');
    expect(await withClockAhead(HOUR_MS, () => source.keys({ prefix: 'new' }))).toEqual(['new-1', 'new-2']);
  });
});
