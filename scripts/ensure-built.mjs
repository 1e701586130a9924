// Installs and builds when needed, so that `npm start`, `npm run demo` and `npm test` work in a fresh clone.
import { spawnSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const sources = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => /\.(m?ts|tsx|css|svg|json)$/.test(name) && !name.endsWith('.spec.ts'))
    .map((name) => join(folder, name));

function npm(...args) {
  const { status } = spawnSync('npm', args, {
    // Standard output belongs to the command that follows.
    stdio: ['ignore', 2, 2],
    shell: process.platform === 'win32',
    env: { ...process.env, SCARF_ANALYTICS: 'false' },
  });
  if (status !== 0) process.exit(status ?? 1);
}

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  npm('ci', '--include=dev', '--no-audit', '--no-fund');
}

const built = Math.min(modified('dist/src/main.js'), modified('dist/web/manifest.json'));
const inputs = [...['src', 'libs', 'web'].flatMap(sources), 'tsconfig.json', 'package-lock.json'];
if (inputs.some((path) => modified(path) > built)) npm('run', 'build');
