import { execFile } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { type Started, startProcess } from './child-process';
import { freePort } from './ports';
import { onPath } from './programs';

const PACKAGES = ['radosgw', 'ceph-mon', 'ceph-osd'];
const PROGRAMS = [...PACKAGES, 'ceph', 'monmaptool', 'radosgw-admin'];

export interface CephKey {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
}

export interface CephServer {
  readonly port: number;
  readonly url: string;
  /** A second gateway that also serves STS. It answers AccessDenied to wrong keys, where the first says what is wrong. */
  readonly stsUrl: string;
  createUser(name: string): Promise<CephKey>;
  /** Runs `radosgw-admin`. */
  admin(...args: string[]): Promise<string>;
  stop(): Promise<void>;
}

function assertInstalled(): void {
  const missing = PROGRAMS.filter((program) => onPath(program).length === 0);
  if (missing.length === 0) return;
  const command = `apt-get install --no-install-recommends ${PACKAGES.join(' ')}`;
  throw new Error(`This test needs Ceph, and the PATH lacks ${missing.join(', ')}. Run: ${command}`);
}

function settings(folder: string, fsid: string, monitor: string): string {
  return `[global]
fsid = ${fsid}
mon host = ${monitor}
public addr = 127.0.0.1
cluster addr = 127.0.0.1
ms bind msgr1 = false
auth cluster required = none
auth service required = none
auth client required = none
ms mon client mode = crc
run dir = ${folder}
crash dir = ${folder}
admin socket =
log to file = false
mon cluster log to file = false
mon data = ${folder}/mon
mon data avail crit = 0
mon allow pool size one = true
paxos propose interval = 0.05
osd data = ${folder}/osd
osd objectstore = memstore
osd crush chooseleaf type = 0
osd pool default size = 1
osd pool default pg num = 1
osd pool default pgp num = 1
osd pool default pg autoscale mode = off
rgw data = ${folder}
rgw thread pool size = 16
rgw sts key = ${randomBytes(8).toString('hex')}
`;
}

/** The machine's Ceph as one monitor, one in-memory OSD and two gateways, all on loopback and under one scratch folder. */
export async function startCeph(): Promise<CephServer> {
  assertInstalled();
  const folder = mkdtempSync(join(tmpdir(), 'connector-ceph-'));
  const [fsid, osd] = [randomUUID(), randomUUID()];
  const monitor = `[v2:127.0.0.1:${await freePort()}]`;
  const options = { cwd: folder, env: { PATH: process.env.PATH, CEPH_CONF: join(folder, 'ceph.conf') } };
  writeFileSync(options.env.CEPH_CONF, settings(folder, fsid, monitor));
  mkdirSync(join(folder, 'osd'));

  const daemons: Started[] = [];
  const run = async (program: string, ...args: string[]): Promise<string> =>
    (await promisify(execFile)(program, args, { ...options, timeout: 60_000 })).stdout;
  const start = async (program: string, ready: RegExp, ...args: string[]): Promise<void> =>
    void daemons.unshift(await startProcess(program, ['-d', ...args], ready, options));
  const stop = async (): Promise<void> => {
    for (const daemon of daemons) await daemon.stop('SIGKILL');
    rmSync(folder, { recursive: true, force: true });
  };

  const startGateway = async (sts: boolean): Promise<number> => {
    const port = await freePort();
    const frontend = `--rgw-frontends=beast endpoint=127.0.0.1:${port} tcp_nodelay=1`;
    await start('radosgw', /mgrc service_daemon_register/, frontend, `--rgw-s3-auth-use-sts=${sts}`);
    return port;
  };

  let port: number, stsPort: number;
  try {
    await run('monmaptool', '--create', '--fsid', fsid, '--addv', 'a', monitor, 'monmap');
    await run('ceph-mon', '--mkfs', '-i', 'a', '--monmap', 'monmap');
    await start('ceph-mon', /is new leader/, '-i', 'a');
    await run('ceph', 'osd', 'new', osd);
    await run('ceph-osd', '--mkfs', '-i', '0', '--osd-uuid', osd);
    await start('ceph-osd', /booting -> active/, '-i', '0');
    port = await startGateway(false);
    stsPort = await startGateway(true);
  } catch (error) {
    await stop();
    throw error;
  }

  const admin = (...args: string[]): Promise<string> => run('radosgw-admin', ...args);
  return {
    port,
    url: `http://127.0.0.1:${port}`,
    stsUrl: `http://127.0.0.1:${stsPort}`,
    admin,
    async createUser(name) {
      const [key] = JSON.parse(await admin('user', 'create', `--uid=${name}`, `--display-name=${name}`)).keys;
      return { accessKeyId: key.access_key, secretAccessKey: key.secret_key };
    },
    stop,
  };
}
