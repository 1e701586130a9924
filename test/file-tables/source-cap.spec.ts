import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { useFileTables } from './harness';

const lake = useFileTables({ CONNECTOR_MAX_OPEN_SOURCES: '1' });

const copies = () =>
  readdirSync(join(lake.api.service.dataDir, 'cache'), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name));

it("keeps a connection's copies of files when its source gives way to another", async () => {
  const [first, second] = [await lake.connect({ 'a.csv': 'name\na\n' }), await lake.connect({ 'b.csv': 'name\nb\n' })];
  expect((await first.data()).body.data).toEqual([{ name: 'a' }]);
  const ofFirst = copies();
  expect(ofFirst).not.toEqual([]);
  expect((await second.data()).body.data).toEqual([{ name: 'b' }]);
  expect((await first.data()).body.data).toEqual([{ name: 'a' }]);
  expect(copies()).toEqual(expect.arrayContaining(ofFirst));
});
