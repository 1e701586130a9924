import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { eventually } from '../support/api';
import { startAzurite } from '../support/azurite-server';
import { startGcs } from '../support/gcs-server';
import { serve } from '../support/loopback-http';
import { putFile } from '../support/scratch-folders';
import { parquet, useFileTables } from './harness';

const lake = useFileTables({
  CONNECTOR_FILE_TABLE_MAX_GB: '0.005',
  CONNECTOR_DRIVERS: join(__dirname, '../../examples/manifest-driver/driver.mjs'),
});

const numbers = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const csvOf = (values) => `n\n${values.join('\n')}\n`;
const valuesOf = async (first) => (await lake.api.rows(first)).map(({ n }) => n);

it('gives the same rows through filesystem, Azurite and the GCS stand-in, within the prefix', async () => {
  const files = {
    'study/samples.csv': 'id;dose\n007;0,5\n010;1,25\n',
    'study/calls/run=1/a b+%41.parquet': parquet(
      "SELECT '007' AS id, i::INT AS pos, md5(i::TEXT) AS hash FROM range(50000) r(i)",
    ),
    'study/notes.jsonl.gz': gzipSync('{"id":"007","note":{"n":1}}'),
    'study2/samples.csv': 'id\nprivate\n',
  };
  const tables = [
    { name: 'samples', pattern: '**/samples.csv', description: 'Doses' },
    { name: 'calls', pattern: 'calls/**' },
    { name: 'Lab "notes"', pattern: '*.jsonl.gz' },
  ];
  const { folder } = await lake.connect(files);
  const [azurite, gcs] = await Promise.all([startAzurite(), startGcs()]);
  try {
    const { containerClient } = await azurite.client.createContainer('lake');
    gcs.createBucket('lake');
    for (const key of Object.keys(files)) {
      await containerClient.getBlockBlobClient(key).uploadData(readFileSync(join(folder, key)));
      gcs.put('lake', key, readFileSync(join(folder, key)));
    }
    for (const [type, configuration] of Object.entries({
      filesystem: { path: folder },
      'azure-blobstore': { ...azurite.configuration, container: 'lake' },
      gcs: { ...gcs.configuration, bucket: 'lake' },
    })) {
      const path = await lake.api.connect(type, { ...configuration, prefix: 'study', tables });
      expect((await lake.api.get(`${path}/tables`)).body.tables).toMatchObject([
        { name: 'samples', flat_unique_name: 'samples', description: 'Doses', rowCount: 2, rowCountIsEstimate: false },
        { name: 'calls', rowCount: 50_000, dataModel: { properties: { run: { format: 'integer' } } } },
        { name: '"Lab ""notes"""', flat_unique_name: expect.stringMatching(/^lab_notes_/) },
      ]);
      const query = `SELECT id, dose, run, sum(pos) AS total, note FROM samples
        LEFT JOIN calls USING (id) LEFT JOIN "Lab ""notes""" USING (id) GROUP BY ALL ORDER BY id`;
      expect(await lake.api.rows(lake.api.post(`${path}/search`, { query }))).toEqual([
        { id: '007', dose: 0.5, run: 1, total: '1249975000', note: { n: 1 } },
        { id: '010', dose: 1.25, run: null, total: null, note: null },
      ]);
    }
  } finally {
    await Promise.all([azurite.stop(), gcs.stop()]);
  }
});

it("serves an outside driver's files", async () => {
  const server = await serve(({ url }, response) =>
    response.end(url.endsWith('.csv') ? 'n\n7' : '[{"path":"a.csv","size":3,"sha256":"ab"}]'),
  );
  const path = await lake.api.connect('manifest', {
    url: server.url,
    token: 'a-token',
    tables: [{ name: 't', pattern: '*.csv' }],
  });
  expect(await valuesOf(lake.api.post(`${path}/search`, { query: 'FROM t' }))).toEqual([7]);
  await server.stop();
});

it('has no tables and no search until the setting is given', async () => {
  const table = await lake.connect({ 'a.csv': csvOf([1]) }, []);
  expect((await lake.api.get(table.path)).body.apis).toEqual(['blobs']);
  expect((await lake.api.get(`${table.path}/tables`)).body.tables).toEqual([]);
  expect((await table.search('SELECT 1')).code).toBe('search-not-supported');

  await lake.api.patch(table.path, [
    { op: 'add', path: '/configuration/tables/-', value: { name: 't', pattern: '*' } },
  ]);
  expect((await lake.api.get(table.path)).body.apis).toEqual(['blobs', 'tables', 'search']);
  expect(await valuesOf(table.data())).toEqual([1]);
  const dataConnect = await lake.api.post(`${table.path}/data-connect/search`, { query: 'SELECT n FROM t' });
  expect(dataConnect.body.data).toEqual([{ n: 1 }]);
});

it.each([
  [[{ name: 't', pattern: '../*.csv' }], '0/pattern'],
  [[{ name: 't', pattern: 's3://bucket/*' }], '0/pattern'],
  [[{ name: 't', pattern: '*', encoding: 'klingon' }], '0/encoding'],
  [[{ name: 't', pattern: '*', columnTypes: { a: 'INT); DROP' } }], '0/columnTypes/a'],
  [
    [
      { name: 't', pattern: '*' },
      { name: 'T', pattern: '*' },
    ],
    '1/name',
  ],
])('refuses the setting %j', async (tables, pointer) => {
  const { body } = await lake.api.post('/connections', {
    type: 'filesystem',
    configuration: { path: lake.root, tables },
  });
  expect(body.errors).toMatchObject([{ code: 'invalid-field', pointer: `/configuration/tables/${pointer}` }]);
});

describe('paging', () => {
  let table;
  beforeAll(async () => {
    const files = numbers(0, 70).map((index) => [
      `${String(index).padStart(2, '0')}.parquet`,
      parquet(
        `SELECT i::INT AS n, 0 AS place ${index === 1 ? ', 7 AS file_row_number' : ''} FROM range(${index * 10}, ${index * 10 + 10}) r(i)`,
      ),
    ]);
    const large = parquet('SELECT i::INT AS n FROM range(700, 30000) r(i)', ', ROW_GROUP_SIZE 2048');
    table = await lake.connect({
      ...Object.fromEntries(files),
      '70.parquet': large,
      '71.parquet': parquet('SELECT 1 AS n LIMIT 0'),
    });
  });

  it('gives each row once and in order, over many files and row groups', async () => {
    expect(await valuesOf(table.data('pageSize=7001'))).toEqual(numbers(0, 30_000));
    expect(await valuesOf(table.data('pageSize=7&limit=25'))).toEqual(numbers(0, 25));
    expect(await valuesOf(table.search('SELECT n FROM t ORDER BY n DESC', [], 'pageSize=9000'))).toEqual(
      numbers(0, 30_000).reverse(),
    );
    const { text } = await lake.api.get(`${table.path}/table/t/data?columns=n`, { accept: 'application/x-ndjson' });
    expect(text).toBe(
      numbers(0, 30_000)
        .map((n) => `{"n":${n}}\n`)
        .join(''),
    );
  });

  it('applies columns and filters', async () => {
    expect(await valuesOf(table.data('pageSize=2&columns=n&filter[n][in]=3,12,13,699,700,29999'))).toEqual([
      3, 12, 13, 699, 700, 29_999,
    ]);
    expect(await valuesOf(table.data('filter[place][isNull]=true&filter[n][lt]=703'))).toEqual([700, 701, 702]);
    expect((await table.data('columns=m')).body.message).toBe('Column "m" does not exist.');
  });

  it('keeps the order under a long list, which the engine would rather join', async () => {
    const wanted = numbers(0, 300).map((index) => index * 97);
    for (const size of [7, 50, 1000])
      expect(await valuesOf(table.data(`pageSize=${size}&filter[n][in]=${wanted}`))).toEqual(wanted);
  });

  it('goes on after a restart', async () => {
    const { next } = await table.data('limit=6&pageSize=3');
    await lake.api.service.restart();
    expect(await valuesOf(lake.api.get(next))).toEqual([3, 4, 5]);
  });
});

describe('when files change', () => {
  it('serves the new ones at once', async () => {
    const table = await lake.connect({ 'a.csv': csvOf([1]), 'b.csv': csvOf([2]) });
    expect(await valuesOf(table.search('FROM t'))).toEqual([1, 2]);
    putFile(table.folder, 'a.csv', csvOf([3]));
    putFile(table.folder, 'c.csv', csvOf([4]));
    rmSync(join(table.folder, 'b.csv'));
    expect([await valuesOf(table.search('FROM t')), await valuesOf(table.data())]).toEqual([
      [3, 4],
      [3, 4],
    ]);
  });

  it('finishes a read on the versions that it began with, or answers 410', async () => {
    const table = await lake.connect({ 'a.csv': csvOf([1, 2]), 'b.csv': csvOf([3, 4]) });
    const [read, search] = [await table.data('pageSize=1'), await table.search('FROM t', [], 'pageSize=1')];
    putFile(table.folder, 'b.csv', csvOf([5, 6]));
    expect([await valuesOf(read), await valuesOf(search)]).toEqual([numbers(1, 5), numbers(1, 5)]);
    await lake.api.service.restart();
    expect((await lake.api.get(read.next)).code).toBe('page-expired');
  });

  it('never trusts a version that could miss the change', async () => {
    let body = csvOf([1, 2]);
    const server = await serve((_request, response) => response.setHeader('content-length', body.length).end(body));
    const path = await lake.api.connect('https', {
      urls: `${server.url}/a.csv`,
      tables: [{ name: 't', pattern: '**' }],
    });
    const read = await lake.api.get(`${path}/table/t/data?pageSize=1`);
    body = csvOf([3, 4]);
    expect([await valuesOf(lake.api.get(`${path}/table/t/data`)), await valuesOf(read)]).toEqual([
      [3, 4],
      [1, 2],
    ]);
    await server.stop();
  });

  it('reports a change of shape, and no removal of a table whose file is broken', async () => {
    const table = await lake.connect({ 'a.csv': csvOf([1]) });
    for (const content of [csvOf([1]), 'n\n"open', csvOf(['x'])]) {
      putFile(table.folder, 'a.csv', content);
      await lake.api.post(`${table.path}/scan`);
    }
    const { changes } = (await lake.api.get(`${table.path}/changes`)).body;
    expect(changes.filter(({ type }) => type.startsWith('table'))).toMatchObject([{ type: 'table.changed' }]);
  });
});

it('lists sound tables beside broken, empty and oversized ones, and says what is wrong with each', async () => {
  const files = {
    'good.csv': csvOf([1]),
    'bad.parquet': 'no Parquet',
    'big.csv': Buffer.alloc(5_000_001),
    'bomb.csv.gz': gzipSync(csvOf(Array(3e6).fill(1))),
    'odd.bin': 'x',
  };
  const table = await lake.connect(
    files,
    ['good', 'bad', 'big', 'bomb', 'odd', 'none'].map((name) => ({ name, pattern: `${name}.*` })),
  );
  const { tables, warnings } = (await lake.api.get(`${table.path}/tables`)).body;
  expect(tables.map(({ rowCount }) => rowCount)).toEqual([1, undefined, undefined, undefined, undefined, 0]);
  expect(warnings.map(({ detail }) => detail).sort()).toEqual(
    [
      /bad.parquet: it is not a whole/,
      /big is over the limit of 0.005 GB.*warehouse/,
      /bomb.csv.gz: unpacked, it is over/,
      /none: no file/,
      /odd.bin: .*Set "format"/,
    ].map((text) => expect.stringMatching(text)),
  );
  expect([(await table.data('', 'big')).status, (await table.search('FROM big')).status]).toEqual([422, 422]);
  expect((await table.data('', 'none')).body).toMatchObject({ data: [], warnings: [{ code: 'nothing-found' }] });
  expect((await lake.api.post(`${table.path}/check`)).text).toContain('no file with data matches none.*');
});

it('asks the caller to come back while a slow file loads, and fetches it once', async () => {
  await lake.api.service.restart({ CONNECTOR_CALL_TIMEOUT_SECONDS: '3' });
  const body = csvOf(numbers(0, 1000));
  let [downloads, isHeld] = [0, true];
  const server = await serve((request, response) => {
    response.writeHead(200, { 'content-length': body.length, etag: '"1"' });
    if (request.method === 'HEAD') return response.end();
    downloads++;
    let sent = 0;
    const timer = setInterval(() => (isHeld ? response.write(body[sent++]) : response.end(body.slice(sent))), 100);
    response.on('close', () => clearInterval(timer));
  });
  const path = await lake.api.connect('https', { urls: `${server.url}/a.csv`, tables: [{ name: 't', pattern: '**' }] });
  const early = await lake.api.get(`${path}/table/t/info`);
  expect([early.status, early.body.message]).toEqual([429, expect.stringContaining('still being read')]);
  isHeld = false;
  expect(await eventually(async () => (await lake.api.get(`${path}/table/t/info`)).body.rowCount)).toBe(1000);
  expect(downloads).toBe(1);
  await server.stop();
});
