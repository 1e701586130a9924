import { startAzurite } from './azurite-server';
import { startFileServer } from './file-server';
import { startGcs } from './gcs-server';
import { startPostgres } from './postgres-server';
import { startS3 } from './s3-server';
import { putFile, removeScratchFolders, scratchFolder } from './scratch-folders';

export const SAMPLE_COUNT = 300;
export const FILES = Object.fromEntries(
  Array.from({ length: 12 }, (_, index) => [`run/${index}.csv`, `id,depth\nS${index},${index}.5\n`]),
);

export interface Backend {
  readonly type: string;
  /** Undefined for one that is not reached over the network. */
  readonly port?: number;
  /** With another port, for a proxy in between. */
  configuration(port?: number): Record<string, unknown>;
  /** The id of the blob `run/0.csv`; undefined for a source of tables. */
  blobId?(port?: number): string;
  /** The name of its table of `SAMPLE_COUNT` rows, which a query may call `samples`. */
  readonly table?: string;
  readonly secrets: readonly string[];
}

/** One small loopback backend of each kind: the blob stores hold `FILES`, and the database `public.samples`. */
export async function startBackends() {
  const [postgres, azurite, gcs, s3, web] = await Promise.all([
    startPostgres({ settings: { max_connections: '500' } }),
    startAzurite(),
    startGcs(),
    startS3(),
    startFileServer(),
  ]);
  const folder = scratchFolder();
  const reader = { username: 'reader', password: `reader-${crypto.randomUUID()}` };
  await postgres.sql(`
    CREATE TABLE samples (id int PRIMARY KEY, name text, depth numeric, taken date, tags text[], extra jsonb);
    INSERT INTO samples SELECT n, 'S' || n, n / 7.0, date '2024-01-01' + n, ARRAY['a', n::text], jsonb_build_object('n', n)
      FROM generate_series(1, ${SAMPLE_COUNT}) n;
    CREATE ROLE reader LOGIN PASSWORD '${reader.password}';
    GRANT SELECT ON samples TO reader`);
  gcs.createBucket('study');
  s3.createBucket('study');
  const { containerClient } = await azurite.client.createContainer('study');
  for (const [key, text] of Object.entries(FILES)) {
    gcs.put('study', key, Buffer.from(text));
    s3.put('study', key, text);
    web.put(`/${key}`, text);
    putFile(folder, key, text);
    await containerClient.getBlockBlobClient(key).uploadData(Buffer.from(text));
  }

  const at = (port) => `http://127.0.0.1:${port}`;
  const blobId = () => 'run/0.csv';
  const { accountName, accessKey } = azurite.configuration;
  const { serviceAccountKey } = gcs.configuration;
  const all: Backend[] = [
    {
      type: 'postgres',
      port: postgres.port,
      configuration: (port = postgres.port) => ({ ...postgres.configuration, ...reader, port }),
      table: 'public.samples',
      secrets: [reader.password],
    },
    {
      type: 's3',
      port: s3.port,
      configuration: (port = s3.port) => ({ ...s3.configuration, bucket: 'study', endpoint: at(port) }),
      blobId,
      secrets: [s3.configuration.secretAccessKey],
    },
    {
      type: 'gcs',
      port: gcs.port,
      configuration: (port = gcs.port) => ({ bucket: 'study', endpoint: at(port), serviceAccountKey }),
      blobId,
      secrets: [serviceAccountKey.private_key.split('\n')[2]],
    },
    {
      type: 'azure-blobstore',
      port: azurite.port,
      configuration: (port = azurite.port) => ({
        accountName,
        accessKey,
        container: 'study',
        endpoint: `${at(port)}/${accountName}`,
      }),
      blobId,
      secrets: [accessKey],
    },
    {
      type: 'https',
      port: web.port,
      configuration: (port = web.port) => ({ urls: `${at(port)}/run/0.csv\n${at(port)}/run/1.csv` }),
      blobId: (port = web.port) => `${at(port)}/run/0.csv`,
      secrets: [],
    },
    { type: 'filesystem', configuration: () => ({ path: folder }), blobId, secrets: [] },
  ];
  const rows = Array.from({ length: SAMPLE_COUNT }, (_, n) => `${n},S${n},${n}.5,2024-01-01\n`);
  putFile(folder, 'samples.csv', `id,name,depth,taken\n${rows.join('')}`);
  const fileTables: Backend = {
    type: 'filesystem',
    configuration: () => ({ path: folder, tables: [{ name: 'samples', pattern: 'samples.csv' }] }),
    table: 'samples',
    secrets: [],
  };
  const token = `api-${crypto.randomUUID()}`;
  const items = Array.from({ length: SAMPLE_COUNT }, (_, id) => ({ id, name: `S${id}`, depth: id / 4, tags: ['a'] }));
  web.put('/api/samples', JSON.stringify({ items }));
  const httpApi: Backend = {
    type: 'http-api',
    port: web.port,
    configuration: (port = web.port) => ({
      baseUrl: `${at(port)}/api`,
      auth: { type: 'bearer', token },
      tables: [{ name: 'samples', path: 'samples', resultPath: '/items' }],
    }),
    table: 'samples',
    secrets: [token],
  };
  return {
    all,
    fileTables,
    httpApi,
    postgres,
    web,
    folder,
    /** Settings under which the service reaches these backends. */
    settings: { CONNECTOR_FILESYSTEM_ROOTS: folder },
    async stop() {
      await Promise.all([postgres, azurite, gcs, s3, web].map((server) => server.stop()));
      removeScratchFolders();
    },
  };
}
