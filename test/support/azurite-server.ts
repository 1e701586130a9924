import { randomBytes } from 'node:crypto';
import { tmpdir } from 'node:os';
import { BlobServiceClient, StorageSharedKeyCredential } from '@azure/storage-blob';
import { startProcess } from './child-process';
import { freePort } from './ports';

export interface AzuriteServer {
  readonly port: number;
  /** An `azure-blobstore` connection's configuration, less the container. */
  readonly configuration: { accountName: string; endpoint: string; accessKey: string };
  /** For seeding. */
  readonly client: BlobServiceClient;
  stop(): Promise<void>;
}

/** Microsoft's emulator on a free loopback port, in memory, with an account key of its own. */
export async function startAzurite(): Promise<AzuriteServer> {
  const port = await freePort();
  const accountName = 'studystore';
  const accessKey = randomBytes(64).toString('base64');
  const endpoint = `http://127.0.0.1:${port}/${accountName}`;
  const flags = ['--inMemoryPersistence', '--silent', '--skipApiVersionCheck', '--disableTelemetry'];
  const server = await startProcess(
    process.execPath,
    [require.resolve('azurite/dist/src/blob/main.js'), '--blobHost', '127.0.0.1', '--blobPort', String(port), ...flags],
    /successfully listens/,
    { cwd: tmpdir(), env: { AZURITE_ACCOUNTS: `${accountName}:${accessKey}` } },
  );
  return {
    port,
    configuration: { accountName, endpoint, accessKey },
    client: new BlobServiceClient(endpoint, new StorageSharedKeyCredential(accountName, accessKey)),
    async stop() {
      await server.stop('SIGKILL');
    },
  };
}
