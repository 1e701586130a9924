import { readFileSync } from 'node:fs';

const manifest = readFileSync(require.resolve('datalake-connector/package.json'), 'utf8');

export const PACKAGE = JSON.parse(manifest) as { name: string; version: string; description: string };
