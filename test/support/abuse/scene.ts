import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { sendJson, serve } from '../loopback-http';
import { startPostgres } from '../postgres-server';
import type { Keep } from '../run-with-servers';
import { removeScratchFolders, scratchFolder } from '../scratch-folders';
import { ServiceProcess } from '../service-process';

const MB = 1_000_000;

/** A JSON list of small records, of about this size. */
function records(bytes: number): Buffer {
  const record = `{"id":12345678,"gene":"BRCA1","depth":31.5,"note":"${'n'.repeat(150)}"},`;
  const list = Buffer.alloc(1 + record.length * Math.floor(bytes / record.length), '[').fill(record, 1);
  return list.fill(']', list.length - 1);
}

function startApi() {
  const [plain, packed] = [records(100 * MB), gzipSync(records(240 * MB))];
  const headers = { 'content-type': 'application/json' };
  return serve(({ url }, response) => {
    if (url === '/plain') response.writeHead(200, headers).end(plain);
    else if (url === '/packed') response.writeHead(200, { ...headers, 'content-encoding': 'gzip' }).end(packed);
    else sendJson(response, 200, [{ answer: 42 }]);
  });
}

function writeFiles(): string {
  const root = scratchFolder([`${'a'.repeat(200)}.txt`]);
  writeFileSync(join(root, 't.csv'), 'n\n1\n2\n39\n');
  writeFileSync(join(root, 'small.bam'), `${'x'.repeat(100_000)}end`);
  writeFileSync(join(root, 'large.bam'), '');
  truncateSync(join(root, 'large.bam'), 2 ** 31);
  return root;
}

/** A service with default limits, and real backends on loopback. */
export async function startScene(keep: Keep) {
  const root = writeFiles();
  await keep(Promise.resolve({ stop: () => Promise.resolve(removeScratchFolders()) }));
  const [postgres, api] = await Promise.all([keep(startPostgres()), keep(startApi())]);
  await postgres.sql(`
    CREATE TABLE wide AS SELECT g AS id, repeat('x', 2000) AS filler FROM generate_series(1, 10000) g;
    ALTER TABLE wide ADD PRIMARY KEY (id);
    CREATE TABLE samples AS SELECT g AS id, md5(g::text) AS name FROM generate_series(1, 1000) g`);
  const settings = { CONNECTOR_FILESYSTEM_ROOTS: root, CONNECTOR_DATA_PRODUCTS: 'true', CONNECTOR_LOG_LEVEL: 'warn' };
  const service = await keep(ServiceProcess.start(settings));
  const admin = await service.token('--ttl', '86400');
  const connect = async (type: string, configuration: object): Promise<string> =>
    `${service.url}/connections/${await service.register(admin, { type, configuration })}`;

  /** Each method registers one more connection, and gives its URL. */
  return {
    service,
    apiRequests: api.requests,
    token: (subject: string, ...flags: string[]) => service.token('--ttl', '86400', '--subject', subject, ...flags),
    database: () => connect('postgres', postgres.configuration),
    files: (pattern = 't.csv') => connect('filesystem', { path: root, tables: [{ name: 't', pattern }] }),
    api: (path: string, expression?: string) =>
      connect('http-api', {
        baseUrl: api.url,
        tables: [{ name: 't', path, ...(expression && { pagination: { type: 'custom', expression } }) }],
      }),
  };
}

export type Scene = Awaited<ReturnType<typeof startScene>>;

export function post(token: string, json: object) {
  const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
  return { method: 'POST', headers, body: JSON.stringify(json) };
}

export const get = (token: string) => ({ headers: { authorization: `Bearer ${token}` } });

export async function downloadUrl(connection: string, token: string, id: string): Promise<string> {
  const answer = await fetch(`${connection}/blobs/access/https`, post(token, { id }));
  return ((await answer.json()) as { accessUrls: [{ url: string }] }).accessUrls[0].url;
}
