// Installs the package as a user would, from a tarball and from a git URL, and reads data through the example driver.
import assert from 'node:assert/strict';
import { Buffer } from 'node:buffer';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { manifestServer } from '../examples/manifest-driver/server.mjs';

const checkout = resolve('.');
const scratch = mkdtempSync(join(tmpdir(), 'connector-package-'));
const env = {
  ...process.env,
  SCARF_ANALYTICS: 'false',
  CONNECTOR_PORT: '0',
  CONNECTOR_DRIVERS: './example/driver.mjs',
};
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });

const TYPED_USE = `
import { ConnectorModule } from 'datalake-connector';
import { defineDriver, z } from 'datalake-connector/driver-sdk';
import type { Subject } from 'datalake-connector/driver-testkit';
const driver: Subject['driver'] = defineDriver({
  type: 't', name: 'T', icon: '', apis: ['blobs'],
  configuration: z.strictObject({ port: z.int() }),
  // @ts-expect-error The configuration is typed from its schema.
  open: ({ port }) => port.toUpperCase(),
});
ConnectorModule.forRoot({ drivers: [driver] });
`;

async function readThroughService(folder) {
  const binary = join(folder, 'node_modules/.bin/datalake-connector');
  const backend = manifestServer([{ key: 'run1/a.vcf', bytes: Buffer.from('##fileformat=VCFv4.3') }], 'example-token');
  await once(backend.listen(0, '127.0.0.1'), 'listening');
  const service = spawn(binary, ['serve'], { cwd: folder, env, stdio: ['ignore', 'pipe', 'inherit'] });
  const exited = once(service, 'exit');
  try {
    const [greeting] = await Promise.race([once(createInterface(service.stdout), 'line'), exited]);
    const { url } = JSON.parse(greeting);
    const headers = {
      authorization: `Bearer ${run(folder, binary, 'token').trim()}`,
      'content-type': 'application/json',
    };
    const ask = async (path, json) =>
      (await fetch(url + path, { method: json ? 'POST' : 'GET', headers, body: JSON.stringify(json) })).json();

    const configuration = { url: `http://127.0.0.1:${backend.address().port}/files`, token: 'example-token' };
    const { id } = await ask('/connections', { type: 'manifest', configuration });
    const { blobList } = await ask(`/connections/${id}/blobs`);
    const { accessUrls } = await ask(`/connections/${id}/blobs/access/https`, blobList[0]);
    assert.equal(await (await fetch(accessUrls[0].url)).text(), '##fileformat=VCFv4.3');
    for (const path of ['/openapi.json', '/docs/swagger-ui.css'])
      assert.equal((await fetch(url + path)).status, 200, path);
  } finally {
    service.kill();
    backend.close();
    await exited;
  }
}

async function check(name, source) {
  const folder = join(scratch, name);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true }');
  run(folder, 'npm', 'install', '--no-audit', '--no-fund', source, '@types/node@20');
  cpSync(join(folder, 'node_modules/datalake-connector/examples/manifest-driver'), join(folder, 'example'), {
    recursive: true,
  });

  await readThroughService(folder);
  assert.match(
    run(folder, process.execPath, '--test', '--test-reporter=tap', 'example/driver.test.mjs'),
    /^# pass [1-9]/m,
  );
  writeFileSync(join(folder, 'use.mts'), TYPED_USE);
  run(
    folder,
    join(checkout, 'node_modules/.bin/tsc'),
    '--noEmit',
    '--strict',
    '--skipLibCheck',
    '--module',
    'nodenext',
    'use.mts',
  );
  console.log(`Installed from the ${name}: the service, the example driver, its conformance tests and the types work.`);
}

try {
  const tarball = run(checkout, 'npm', 'pack', '--silent', '--pack-destination', scratch).trim().split('\n').at(-1);
  await check('tarball', join(scratch, tarball));
  await check('repository', `git+${pathToFileURL(checkout).href}`);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
