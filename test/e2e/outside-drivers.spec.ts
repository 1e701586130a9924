import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { Api, eventually, UNCONTACTED } from '../support/api';
import { startProcess } from '../support/child-process';
import { MAIN, runCommand } from '../support/service-process';

/** A project of someone else's, with this package installed in it. */
const project = mkdtempSync(join(tmpdir(), 'connector-drivers-'));
const write = (name, text) => {
  mkdirSync(dirname(join(project, name)), { recursive: true });
  writeFileSync(join(project, name), text);
  return join(project, name);
};
beforeAll(() => {
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(resolve('.'), join(project, 'node_modules/datalake-connector'));
});
afterAll(() => rmSync(project, { recursive: true }));

const driver = (type, changes = '') => `({
  type: '${type}', name: 'Outside', icon: '<svg/>', apis: ['tables'],
  configuration: sdk.z.strictObject({ key: sdk.secret(sdk.z.string()) }),
  open: () => ({
    check: async () => ({}),
    tables: { read: async () => ({ columns: [{ name: 'n', schema: { type: 'string' } }], rows: sdk.encodeRows([{ n: 2n ** 64n }]) }) },
  }),
  ${changes}
})`;
const esm = (...args) =>
  `import * as sdk from 'datalake-connector/driver-sdk'; await 0; export default ${driver(...args)};`;
const withField = (field) =>
  write('field.mjs', esm('a', `apis: ['blobs'], configuration: sdk.z.strictObject({ ${field} })`));
const REQUIRE = "const sdk = require('datalake-connector/driver-sdk');";

describe('CONNECTOR_DRIVERS', () => {
  it('loads ES modules, CommonJS and compiled TypeScript, and serves their data', async () => {
    const paths = [
      write('esm.mjs', esm('esm')),
      write('plain.cjs', `${REQUIRE} module.exports = ${driver('plain')};`),
      write('compiled.js', `${REQUIRE} exports.__esModule = true; exports.default = ${driver('compiled')};`),
    ];
    const api = await Api.start({ CONNECTOR_DRIVERS: paths.join(', ') });
    try {
      for (const type of ['esm', 'plain', 'compiled']) {
        const path = await api.connect(type, { key: 'hidden' });
        expect((await api.get(path)).body).toMatchObject({ configuration: {}, secretsSet: ['/configuration/key'] });
        expect((await api.get(`${path}/table/any/data`)).body.data).toEqual([{ n: '18446744073709551616' }]);
      }
    } finally {
      await api.service.stop();
    }
  });

  it('finds packages and relative paths from the working folder, also a package that only exports for import', async () => {
    write('node_modules/import-only/package.json', JSON.stringify({ exports: { import: './main.mjs' } }));
    write('node_modules/import-only/main.mjs', esm('import-only'));
    write('drivers/relative.mjs', esm('relative'));
    const env = { CONNECTOR_PORT: '0', CONNECTOR_DRIVERS: 'import-only,drivers/relative.mjs' };
    const service = await startProcess(process.execPath, [MAIN, 'serve'], /"url":"([^"]+)"/, { env, cwd: project });
    const icons = await Promise.all(
      ['import-only', 'relative'].map((type) => fetch(`${service.match[1]}/connection-types/${type}/icon.svg`)),
    );
    await service.stop();
    expect(icons.map(({ status }) => status)).toEqual([200, 200]);
  });

  it.each([
    ['is missing', () => join(project, 'absent.mjs'), /absent.mjs cannot be loaded/],
    ['is an unknown package', () => 'no-such-driver', /no-such-driver cannot be loaded/],
    ['has a syntax error', () => write('syntax.mjs', 'export default {'), /syntax.mjs cannot be loaded/],
    ['throws', () => write('throws.cjs', "throw new Error('no licence')"), /cannot be loaded: no licence/],
    ['exports nothing', () => write('nothing.mjs', 'export const a = 1'), /does not export a driver/],
    ['lacks open', () => write('no-open.mjs', esm('a', 'open: undefined')), /not a valid driver: open /],
    [
      'has no schema',
      () => write('no-schema.mjs', esm('a', 'configuration: {}')),
      /configuration must be a z.strictObject/,
    ],
    ['has a bad type', () => write('bad-type.mjs', esm('My Driver')), /type must be lower-case/],
    ['repeats a type', () => write('repeat.mjs', esm('postgres')), /repeat.mjs repeats the type "postgres"/],
    [
      'hides a secret in a pipe',
      () => withField('key: sdk.z.string().pipe(sdk.secret(sdk.z.string()))'),
      /around a pipe/,
    ],
    [
      'derives from a secret object',
      () => withField('key: sdk.secret(sdk.z.object({})).strict()'),
      /strict is not a function/,
    ],
    ['has a prefix of its own', () => withField('prefix: sdk.z.string()'), /field prefix/],
  ])('stops the start with one line for a driver that %s', async (_case, specifier, message) => {
    const { code, stderr } = await runCommand(['serve'], {
      CONNECTOR_DRIVERS: specifier(),
      CONNECTOR_DATA_DIR: join(project, 'data'),
    });
    expect([code, stderr.trim().split('\n')]).toEqual([1, [expect.stringMatching(message)]]);
  });
});

it('has an example of under 100 lines that passes the conformance suite under node:test', async () => {
  expect(readFileSync('examples/manifest-driver/driver.mjs', 'utf8').split('\n').length).toBeLessThan(100);
  const { stdout } = await promisify(execFile)(process.execPath, [
    '--test',
    '--test-reporter=tap',
    'examples/manifest-driver/driver.test.mjs',
  ]);
  expect(stdout).toMatch(/^# pass [1-9]\d\n# fail 0$/m);
});

it("loads no driver's SDK until a connection of its type is used", async () => {
  const loaded = join(project, 'loaded.txt');
  const spy = write(
    'spy.cjs',
    `process.on('SIGUSR2', () => { fs.writeFileSync(${JSON.stringify(loaded)}, Object.keys(require.cache).join('\\n')); console.log('listed'); }); const fs = require('fs');`,
  );
  const api = await Api.start({ NODE_OPTIONS: `--require ${spy}` });
  const sdks = async () => {
    const before = api.service.output().split('listed').length;
    process.kill(api.service.pid, 'SIGUSR2');
    await eventually(() => api.service.output().split('listed').length > before);
    return [
      ...new Set(
        readFileSync(loaded, 'utf8').match(/(?<=node_modules\/)(pg|libpg-query|@azure|@google-cloud|@aws-sdk)(?=\/)/g),
      ),
    ].sort();
  };
  try {
    const endpoint = 'http://127.0.0.1:1';
    const used = [
      [await api.connect('gcs', { bucket: 'study', endpoint, anonymous: true }), '@google-cloud'],
      [
        await api.connect('azure-blobstore', { accountName: 'study', container: 'study', endpoint, anonymous: true }),
        '@azure',
      ],
      [
        await api.connect('s3', {
          bucket: 'study',
          region: 'us-east-1',
          endpoint,
          forcePathStyle: true,
          anonymous: true,
        }),
        '@aws-sdk',
      ],
      [await api.connect('postgres', UNCONTACTED), 'libpg-query', 'pg'],
    ];
    await api.get('/connection-types');
    expect(await sdks()).toEqual([]);
    const expected = [];
    for (const [path, ...packages] of used) {
      await api.post(`${path}/check`);
      expected.push(...packages);
      expect(await sdks()).toEqual(expected.sort());
    }
  } finally {
    await api.service.stop();
  }
});
