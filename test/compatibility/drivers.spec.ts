import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { Api } from '../support/api';
import { putFile, removeScratchFolders, scratchFolder } from '../support/scratch-folders';

const FIXTURES = join(__dirname, 'first-release');
const DRIVERS = ['plain-driver', 'warehouse-driver'];
const EXPORTS = Object.entries(JSON.parse(readFileSync(join(FIXTURES, 'exports.json'), 'utf8')));

/** A project of someone else's, with this package installed in it. */
const project = scratchFolder();
const node = (...args) => promisify(execFile)(process.execPath, args, { cwd: project });
let typeErrors: string;
let api: Api;

beforeAll(async () => {
  cpSync(FIXTURES, project, { recursive: true });
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(resolve('.'), join(project, 'node_modules/datalake-connector'));
  for (const scope of ['@duckdb', '@types'])
    symlinkSync(resolve('node_modules', scope), join(project, 'node_modules', scope));
  const imports = EXPORTS.map(
    ([entry, { values, types }]) => `export type { ${[...values, ...types]} } from '${entry}';`,
  );
  const files = imports.map((text, at) => (putFile(project, `names-${at}.ts`, text), `names-${at}.ts`));

  const flags = '--strict --skipLibCheck --module node20 --target es2023 --types node'.split(' ');
  const compiled = node(
    resolve('node_modules/typescript/bin/tsc'),
    ...flags,
    ...files,
    ...DRIVERS.map((name) => `${name}.ts`),
  );
  typeErrors = await compiled.then(
    ({ stdout }) => stdout,
    ({ stdout, message }) => stdout || message,
  );
  api = await Api.start({ CONNECTOR_DRIVERS: DRIVERS.map((name) => join(project, `${name}.js`)).join() });
}, 180_000);
afterAll(async () => {
  await api?.service.stop();
  removeScratchFolders();
});

describe('what was written against the first release', () => {
  it("compiles against today's types, which have every name of that release", () => {
    expect(typeErrors).toBe('');
  });

  it.each(EXPORTS)('finds each value that %s exported', async (entry, { values }) => {
    const script = `const found = require('${entry}'); console.log(Object.keys(found).filter((name) => found[name] !== undefined).join())`;
    expect((await node('-e', script)).stdout.trim().split(',')).toEqual(expect.arrayContaining(values));
  });

  it('serves the blobs, tables and search of a plain driver', async () => {
    const path = await api.connect('notes', { notes: { 'a.txt': 'één', 'b.txt': '' }, key: 'hidden' });
    expect((await api.post(`${path}/check`)).body.success).toBe(true);
    expect((await api.get(`${path}/blobs`)).body.blobList.map(({ id }) => id)).toEqual(['a.txt', 'b.txt']);
    expect((await api.get(`${path}/table/notes/info`)).body.dataModel.properties).toEqual({
      name: { type: 'string' },
      size: { type: ['string', 'null'], format: 'bigint' },
    });
    expect(await api.rows(api.get(`${path}/table/notes/data?pageSize=1`))).toEqual([
      { name: 'a.txt', size: '5' },
      { name: 'b.txt', size: '0' },
    ]);
    const query = 'SELECT name FROM notes WHERE size > ?';
    expect(await api.rows(api.post(`${path}/search`, { query, parameters: [0] }))).toEqual([{ name: 'a.txt' }]);
  });

  it('serves the tables, filters and search of a driver on the warehouse base', async () => {
    const setup = `CREATE TABLE doses AS FROM (VALUES (9007199254740993, 1.50, TIMESTAMP '2024-03-01 01:02:03.000001', [1, NULL]),
      (2, 0.25, NULL, [])) t(id, mg, taken, visits)`;
    const path = await api.connect('scratch-sql', { setup });
    expect((await api.post(`${path}/check`)).body.success).toBe(true);
    expect((await api.get(`${path}/tables`)).body.tables[0].dataModel.properties).toEqual({
      id: { type: ['string', 'null'], format: 'bigint' },
      mg: { type: ['string', 'null'], format: 'decimal' },
      taken: { type: ['string', 'null'], format: 'timestamp' },
      visits: { type: ['array', 'null'], format: 'array', items: { type: ['integer', 'null'], format: 'integer' } },
    });
    expect(
      await api.rows(api.get(`${path}/table/main.doses/data?filter[mg][gt]=0.3&filter[taken][isNull]=false`)),
    ).toEqual([{ id: '9007199254740993', mg: '1.50', taken: '2024-03-01T01:02:03.000001', visits: [1, null] }]);
    const query = 'SELECT mg FROM doses WHERE id = ?';
    expect(await api.rows(api.post(`${path}/search`, { query, parameters: [2] }))).toEqual([{ mg: '0.25' }]);
  });
});
