import { execFile } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { createConnection } from 'mysql2/promise';
import { startProcess } from './child-process';
import { freePort } from './ports';
import { onPath } from './programs';

/** `MYSQLD` names MySQL's server program. Without it, the tests run on MariaDB. */
export const IS_MARIADB = !process.env.MYSQLD;

function programs(): { server: string; installer: string[] } {
  const { MYSQLD } = process.env;
  if (MYSQLD) return { server: MYSQLD, installer: [MYSQLD, '--no-defaults', '--initialize-insecure'] };
  const server = [...onPath('mariadbd'), '/usr/sbin/mariadbd'].find((path) => existsSync(path));
  const [installer] = onPath('mariadb-install-db');
  if (server && installer) return { server, installer: [installer, '--no-defaults', '--skip-test-db', '--force'] };
  throw new Error("mariadbd or mariadb-install-db is missing. Install Debian's mariadb-server, or set MYSQLD.");
}

/** A real, throwaway server on a free loopback port, with the database `study`. `files` are put in its folder. */
export async function startMysql(flags: readonly string[] = [], files: Readonly<Record<string, string>> = {}) {
  const { server: program, installer } = programs();
  const folder = mkdtempSync(join(tmpdir(), 'connector-mysql-'));
  const [port, password] = [await freePort(), `admin-${crypto.randomUUID()}`];
  const setup = `CREATE USER IF NOT EXISTS admin IDENTIFIED BY '${password}';
    GRANT ALL ON *.* TO admin WITH GRANT OPTION;
    CREATE DATABASE IF NOT EXISTS study CHARACTER SET utf8mb4;`;
  for (const [name, text] of Object.entries({ ...files, 'setup.sql': setup })) writeFileSync(join(folder, name), text);

  const options = { cwd: folder, env: { PATH: `${dirname(program)}:${process.env.PATH ?? ''}` } };
  // Only for the server. Given a user, MariaDB's installer would hand that user a folder of the system's own installation.
  const asRoot = userInfo().uid === 0 ? ['--user=root'] : [];
  const common = [`--datadir=${folder}/data`, `--tmpdir=${folder}`, '--innodb-flush-log-at-trx-commit=0'];
  await promisify(execFile)(installer[0] ?? '', [...installer.slice(1), ...common], options);
  const all = [
    '--no-defaults',
    ...common,
    ...asRoot,
    ...[`--port=${port}`, '--bind-address=127.0.0.1', `--socket=${folder}/socket`, '--skip-name-resolve'],
    ...[`--init-file=${folder}/setup.sql`, `--secure-file-priv=${folder}`, '--skip-log-bin', '--loose-mysqlx=0'],
    ...flags.map((flag) => flag.replace('FOLDER', folder)),
  ];
  const launch = () => startProcess(program, all, /ready for connections/, options);
  let server = await launch();

  return {
    folder,
    /** A `mysql` connection's configuration for an account that may do everything. */
    configuration: { host: '127.0.0.1', port, database: 'study', username: 'admin', password },
    /** Runs statements as that account, in UTC and with no strict mode, and gives the last result. */
    async sql(text: string, values?: unknown[]): Promise<Record<string, unknown>[]> {
      const client = await createConnection({
        ...{ socketPath: join(folder, 'socket'), user: 'admin', password, database: 'study' },
        multipleStatements: true,
      });
      try {
        await client.query(
          "SET time_zone = '+00:00', sql_mode = 'ALLOW_INVALID_DATES', autocommit = 1, sql_select_limit = 1000000",
        );
        const [results] = await client.query(`DO 0; ${text}`, values);
        return (results as unknown[]).at(-1) as Record<string, unknown>[];
      } finally {
        await client.end();
      }
    },
    /** As a crash: the server says nothing to its clients. */
    async restart(): Promise<void> {
      await server.stop('SIGKILL');
      server = await launch();
    },
    async stop(): Promise<void> {
      await server.stop('SIGKILL');
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

export type MysqlServer = Awaited<ReturnType<typeof startMysql>>;
