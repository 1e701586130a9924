import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** Every copy of a program on the PATH, in the order that a shell would try them. */
export function onPath(program: string): string[] {
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => folder !== '');
  return folders.map((folder) => join(folder, program)).filter((path) => existsSync(path));
}
