import { join } from 'node:path';
import Database from 'libsql';
import type { ServiceProcess } from './service-process';

/** Runs SQL on a service's store from outside, to age or break it. */
export function alterStore({ dataDir }: ServiceProcess, sql: string): void {
  const database = new Database(join(dataDir, 'store.db'), { timeout: 5000 });
  database.exec(`${sql}; PRAGMA wal_checkpoint(TRUNCATE)`);
  database.close();
}
