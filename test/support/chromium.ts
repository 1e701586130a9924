import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { type Browser, chromium } from 'playwright-core';
import { onPath } from './programs';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];
const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--no-first-run',
  // No name resolves, so nothing but loopback can be reached.
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

/**
 * Unpacks the Chromium in @sparticuz/chromium, with the libraries and the font that a bare machine lacks. The package's
 * own loader leaves the libraries out except on AWS Lambda, and hands a half-written file to a second test worker.
 */
function unpacked(): string {
  const archives = join(dirname(require.resolve('@sparticuz/chromium')), '../../bin');
  const cache = join(archives, '../../../.cache');
  const folder = join(cache, `chromium-${statSync(join(archives, 'chromium.br')).size}`);
  if (existsSync(folder)) return folder;

  mkdirSync(cache, { recursive: true });
  const staging = mkdtempSync(`${folder}-`);
  const inflate = (name: string): Buffer => brotliDecompressSync(readFileSync(join(archives, `${name}.br`)));
  writeFileSync(join(staging, 'chromium'), inflate('chromium'), { mode: 0o755 });
  for (const name of ['al2023', 'fonts', 'swiftshader'])
    execFileSync('tar', ['-x', '-C', staging], { input: inflate(`${name}.tar`) });
  const fonts = `<include ignore_missing="yes">/etc/fonts/fonts.conf</include><dir prefix="relative">fonts</dir>`;
  writeFileSync(join(staging, 'fonts.conf'), `<fontconfig>${fonts}</fontconfig>`);
  try {
    renameSync(staging, folder);
  } catch (error) {
    rmSync(staging, { recursive: true });
    if (!existsSync(folder)) throw error;
  }
  return folder;
}

/** A Chromium on the PATH, else the one that npm installed, which runs on Linux x64. */
export function launchChromium(): Promise<Browser> {
  const [installed] = NAMES.flatMap(onPath);
  if (installed) return chromium.launch({ executablePath: installed, args: FLAGS });
  const folder = unpacked();
  const env = { ...process.env, LD_LIBRARY_PATH: join(folder, 'lib'), FONTCONFIG_FILE: join(folder, 'fonts.conf') };
  return chromium.launch({ executablePath: join(folder, 'chromium'), args: FLAGS, env });
}
