import { chmodSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

const NOBODY = 65_534;
const made: string[] = [];

/** The real path of a new folder in which each file holds its own name. */
export function scratchFolder(files: readonly string[] = []): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'connector-files-')));
  made.push(folder);
  chmodSync(folder, 0o755);
  for (const name of files) putFile(folder, name, name);
  return folder;
}

export function putFile(folder: string, name: string, content: string | Uint8Array): void {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), content);
}

export function removeScratchFolders(): void {
  for (const folder of made.splice(0)) rmSync(folder, { recursive: true, force: true });
}

/** Runs `work` while these paths may not be read. Root may read anything, so it steps down for that long. */
export async function whileForbidden<Result>(paths: readonly string[], work: () => Promise<Result>): Promise<Result> {
  const isRoot = process.geteuid?.() === 0;
  for (const path of paths) chmodSync(path, 0);
  if (isRoot) process.seteuid?.(NOBODY);
  try {
    return await work();
  } finally {
    if (isRoot) process.seteuid?.(0);
    for (const path of paths) chmodSync(path, 0o755);
  }
}
