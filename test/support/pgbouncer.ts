import { chownSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startProcess } from './child-process';
import { freePort } from './ports';
import { type PostgresServer, unprivilegedUser } from './postgres-server';

export interface PgBouncer {
  readonly port: number;
  stop(): Promise<void>;
}

/** The machine's `pgbouncer` in transaction mode, in front of `server`, with `poolSize` links to it. */
export async function startPgBouncer(server: PostgresServer, poolSize: number): Promise<PgBouncer> {
  const { host, database, username, password } = server.configuration;
  const user = unprivilegedUser();
  const folder = mkdtempSync(join(tmpdir(), 'connector-pgbouncer-'));
  if (user) chownSync(folder, user.uid, user.gid);
  const port = await freePort();
  const settings = [
    '[databases]',
    `${database} = host=${host} port=${server.port}`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = scram-sha-256',
    'auth_file = users.txt',
    'pool_mode = transaction',
    `default_pool_size = ${poolSize}`,
  ];
  writeFileSync(join(folder, 'pgbouncer.ini'), `${settings.join('\n')}\n`);
  writeFileSync(join(folder, 'users.txt'), `"${username}" "${password}"\n`);

  // Debian installs it outside an ordinary user's PATH.
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const started = await startProcess('pgbouncer', ['pgbouncer.ini'], /process up/, { ...user, cwd: folder, env });
  return {
    port,
    async stop() {
      await started.stop('SIGKILL');
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
