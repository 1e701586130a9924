import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { BlobServiceClient, StorageSharedKeyCredential } from '@azure/storage-blob';
import type { KeyPair } from './certificates';
import { startProcess } from './child-process';
import { freePort } from './ports';

export interface AzuriteOptions {
  /** Serves HTTPS with a certificate from the authority `ca`, and takes bearer tokens too. */
  readonly oauth?: KeyPair & { readonly ca: string };
}

export interface AzuriteServer {
  readonly port: number;
  /** An `azure-blobstore` connection's configuration, less the container. */
  readonly configuration: { accountName: string; endpoint: string; accessKey: string };
  /** For seeding. */
  readonly client: BlobServiceClient;
  stop(): Promise<void>;
}

/** Microsoft's emulator on a free loopback port, in memory, with an account key of its own. */
export async function startAzurite({ oauth }: AzuriteOptions = {}): Promise<AzuriteServer> {
  const port = await freePort();
  const accountName = 'studystore';
  const accessKey = randomBytes(64).toString('base64');
  const endpoint = `${oauth ? 'https' : 'http'}://127.0.0.1:${port}/${accountName}`;
  const flags = ['--inMemoryPersistence', '--silent', '--skipApiVersionCheck', '--disableTelemetry'];
  const scratch = mkdtempSync(join(tmpdir(), 'connector-azurite-'));
  if (oauth) {
    writeFileSync(join(scratch, 'cert.pem'), oauth.cert);
    writeFileSync(join(scratch, 'key.pem'), oauth.key);
    flags.push('--oauth', 'basic', '--cert', 'cert.pem', '--key', 'key.pem');
  }
  const server = await startProcess(
    process.execPath,
    [require.resolve('azurite/dist/src/blob/main.js'), '--blobHost', '127.0.0.1', '--blobPort', String(port), ...flags],
    /successfully listens/,
    { cwd: scratch, env: { AZURITE_ACCOUNTS: `${accountName}:${accessKey}` } },
  );
  // The SDK passes `agent` on, although its type does not list it.
  const options = { retryOptions: {}, agent: oauth && new Agent({ ca: oauth.ca }) };
  return {
    port,
    configuration: { accountName, endpoint, accessKey },
    client: new BlobServiceClient(endpoint, new StorageSharedKeyCredential(accountName, accessKey), options),
    async stop() {
      await server.stop('SIGKILL');
      rmSync(scratch, { recursive: true, force: true });
    },
  };
}
