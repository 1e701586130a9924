import { readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Injectable } from '@nestjs/common';

export type Entry = 'console' | 'embedded' | 'log-in';

/** An item of Vite's manifest. Paths start with `assets/`. */
interface Chunk {
  readonly file: string;
  readonly imports?: readonly string[];
  readonly css?: readonly string[];
  readonly assets?: readonly string[];
}

const FOLDER = join(dirname(require.resolve('datalake-connector/package.json')), 'dist/web');
const TITLES: Record<Entry, string> = { console: 'Console', embedded: 'Data source', 'log-in': 'Log-in' };

/** The built web app. */
@Injectable()
export class WebBundle {
  private manifest?: Record<string, Chunk>;

  /** `root` is the relative URL of the service, so that the page works under any path prefix. */
  async page(entry: Entry, root: string): Promise<string> {
    const manifest = await this.chunks();
    const main = manifest[`${entry}/main.tsx`];
    if (!main) throw new Error(`The web app was built without ${entry}.`);
    const shared = (main.imports ?? []).flatMap((name) => manifest[name] ?? []);
    const link = (relation: string, file: string): string => `<link rel="${relation}" href="${root}frontend/${file}">`;
    return [
      '<!doctype html>',
      '<html lang="en">',
      '<meta charset="utf-8">',
      '<meta name="viewport" content="width=device-width, initial-scale=1">',
      `<title>${TITLES[entry]}</title>`,
      link('icon', manifest['ui/logo.svg']?.file ?? ''),
      ...[...shared, main].flatMap(({ css = [] }) => css.map((file) => link('stylesheet', file))),
      ...shared.map(({ file }) => link('modulepreload', file)),
      `<script type="module" src="${root}frontend/${main.file}"></script>`,
      `<div id="app" data-root="${root}"></div>`,
      '<noscript>This page needs JavaScript.</noscript>',
      '</html>',
    ].join('\n');
  }

  /** Only what the manifest lists is served, so no name can reach another file. */
  async asset(name: string): Promise<Buffer | undefined> {
    const files = Object.values(await this.chunks()).flatMap(({ file, css = [], assets = [] }) => [
      file,
      ...css,
      ...assets,
    ]);
    const file = files.find((listed) => listed === `assets/${name}`);
    return file === undefined ? undefined : readFile(join(FOLDER, file));
  }

  private async chunks(): Promise<Record<string, Chunk>> {
    this.manifest ??= JSON.parse(await readFile(join(FOLDER, 'manifest.json'), 'utf8')) as Record<string, Chunk>;
    return this.manifest;
  }
}
