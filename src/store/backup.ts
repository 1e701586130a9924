import { randomBytes } from 'node:crypto';
import { closeSync, existsSync, fsyncSync, openSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { sql } from 'kysely';
import { StartupError } from '../config/startup-error';
import { copyTables, inSnapshot, lastingTables, type Progress } from './copy-tables';
import type { Db, Database } from './database';
import { migrate, requireStore } from './format';
import { migrations } from './migrations';
import { SqliteDatabase } from './sqlite';
import { MAIN_LANE } from './store';

function refuseToOverwrite(path: string): void {
  if (existsSync(path)) throw new StartupError(`${path} exists, and a backup never overwrites. Choose another name.`);
}

function syncToDisk(path: string): void {
  const descriptor = openSync(path, 'r');
  try {
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

async function writeCopy(source: Database, from: Db, path: string, progress: Progress): Promise<number> {
  const version = await requireStore(source, from);
  closeSync(openSync(path, 'wx', 0o600));
  const target = new SqliteDatabase(path);
  try {
    return await target.write(MAIN_LANE, async (to) => {
      await migrate(target, to, migrations.slice(0, version));
      const rows = await copyTables(await lastingTables(to), from, to, progress);
      const check = await sql<{ quick_check: string }>`PRAGMA quick_check`.execute(to);
      const verdict = check.rows[0]?.quick_check;
      if (verdict !== 'ok') throw new Error(`The file is damaged: ${String(verdict)}`);
      return rows;
    });
  } finally {
    await target.db.destroy();
  }
}

/**
 * Writes a running store of either database, as it is at one moment, to a SQLite store. The file gets its name only when
 * it is whole and on disk. The source is not changed, nor brought up to date. Gives the number of rows.
 */
export async function backUpStore(source: Database, path: string, progress: Progress): Promise<number> {
  refuseToOverwrite(path);
  const draft = `${path}.${randomBytes(4).toString('hex')}.partial`;
  const discard = (): void => {
    for (const file of [draft, `${draft}-journal`]) rmSync(file, { force: true });
  };
  process.once('exit', discard);
  try {
    const rows = await source.patiently(() => inSnapshot(source, (from) => writeCopy(source, from, draft, progress)));
    refuseToOverwrite(path);
    // Not a hard link, which many backup volumes lack.
    renameSync(draft, path);
    if (process.platform !== 'win32') syncToDisk(dirname(path));
    return rows;
  } finally {
    process.off('exit', discard);
    discard();
  }
}
