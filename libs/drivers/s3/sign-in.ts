import type { S3Client } from '@aws-sdk/client-s3';
import { AssumeRoleCommand } from '@aws-sdk/client-sts';
import { defaultProvider } from '@aws-sdk/credential-provider-node';
import { classifyNetworkError, DriverError, sharedLoad, z } from 'datalake-connector/driver-sdk';
import { type Credentials, type Link, silentLogger, storageClient, stsClient } from './clients';
import { assumeRoleFailure, noRoleCredentials } from './errors';
import { guardedHandler } from './transport';

/** The most that every role allows, and that STS gives when one role assumes another. */
const ROLE_SECONDS = 3_600;
const MAX_KEEP_MS = 15 * 60_000;

export interface Session {
  readonly client: S3Client;
  /** When its credentials, and so every URL that they signed, stop working. */
  readonly endsAtMs: number;
}

export function signIn(link: Link): (signal: AbortSignal) => Promise<Session> {
  return sharedLoad(async (signal) => {
    const own = await ownCredentials(link, signal);
    const credentials = link.configuration.roleArn ? await assumeRole(link, own, signal) : own;
    const endsAtMs = credentials.expiration?.getTime() ?? Infinity;
    const lifeMs = endsAtMs - Date.now();
    if (!(lifeMs > 0)) {
      throw new DriverError('unauthenticated', "The temporary credentials have expired. Check the connector's clock.");
    }
    // Renewed early, because a URL can have only the life that its credentials have left.
    const keepForMs = Math.min(lifeMs / 4, MAX_KEEP_MS);
    return { value: { client: storageClient(link, credentials), endsAtMs }, keepForMs };
  });
}

async function ownCredentials({ configuration, network }: Link, signal: AbortSignal): Promise<Credentials> {
  // The SDK wants credentials even for the unsigned requests of a public bucket.
  const { ambient, region, accessKeyId = 'anonymous', secretAccessKey = 'anonymous' } = configuration;
  if (!ambient) return { accessKeyId, secretAccessKey };

  const clientConfig = { requestHandler: guardedHandler(network, signal), maxAttempts: 1, logger: silentLogger };
  const callerClientConfig = { region: () => Promise.resolve(region) };
  try {
    return await defaultProvider({ clientConfig, logger: silentLogger })({ callerClientConfig });
  } catch (error) {
    // The SDK's own message names the service's files and profiles.
    const message = 'The connector found no AWS identity of its own. Give it a role or credentials.';
    throw classifyNetworkError(error) ?? new DriverError('unauthenticated', message, { retryable: true });
  }
}

const granted = z.object({
  AccessKeyId: z.string().min(1),
  SecretAccessKey: z.string().min(1),
  SessionToken: z.string().min(1),
  Expiration: z.date(),
});

async function assumeRole(link: Link, own: Credentials, abortSignal: AbortSignal): Promise<Credentials> {
  const command = new AssumeRoleCommand({
    RoleArn: link.configuration.roleArn,
    ExternalId: link.configuration.externalId,
    RoleSessionName: 'datalake-connector',
    DurationSeconds: ROLE_SECONDS,
  });
  const answer = await stsClient(link, own)
    .send(command, { abortSignal })
    .catch((error: unknown) => {
      throw assumeRoleFailure(error);
    });
  const role = granted.safeParse(answer.Credentials).data;
  if (!role) throw noRoleCredentials();
  return {
    accessKeyId: role.AccessKeyId,
    secretAccessKey: role.SecretAccessKey,
    sessionToken: role.SessionToken,
    expiration: role.Expiration,
  };
}
