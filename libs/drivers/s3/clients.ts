import { S3Client } from '@aws-sdk/client-s3';
import { STSClient } from '@aws-sdk/client-sts';
import type { Network } from 'datalake-connector/driver-sdk';
import type { Configuration } from './configuration';
import { guardedHandler } from './transport';

// The SDK has no option for this. Its notice about Node versions would break the JSON log.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

export interface Credentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
  readonly expiration?: Date;
}

export interface Link {
  readonly configuration: Configuration;
  readonly network: Network;
  /** Takes the place of the SDK's rules for finding AWS's hosts. */
  readonly endpointProvider?: (parameters: object) => { url: URL };
}

const ignore = (): void => undefined;
/** With no logger of its own, the SDK writes warnings to the console. */
export const silentLogger = { debug: ignore, info: ignore, warn: ignore, error: ignore };

/** Whatever is left out here, the SDK looks up in the service's environment, its ~/.aws or a metadata service. */
function settings({ configuration, network, endpointProvider }: Link, { expiration, ...credentials }: Credentials) {
  return {
    credentials,
    region: configuration.region,
    endpoint: configuration.endpoint,
    ...(endpointProvider && { endpointProvider }),
    ignoreConfiguredEndpointUrls: true,
    useFipsEndpoint: false,
    useDualstackEndpoint: false,
    defaultsMode: 'standard' as const,
    retryMode: 'standard',
    maxAttempts: 1,
    authSchemePreference: ['sigv4'],
    sigv4aSigningRegionSet: [configuration.region],
    disableClockSkewCorrection: true,
    userAgentAppId: 'datalake-connector',
    defaultUserAgentProvider: () => Promise.resolve<[string][]>([['aws-sdk-js'], ['app/datalake-connector']]),
    requestHandler: guardedHandler(network),
    logger: silentLogger,
  };
}

/** It forwards a trace id from the environment. */
const TRACING_MIDDLEWARE = 'recursionDetectionMiddleware';

export const isDirectoryBucket = ({ bucket }: Configuration): boolean => /--xa?-s3$/.test(bucket);

/** What every request about the bucket names. */
export function bucketParameters({ bucket, requesterPays }: Configuration) {
  return { Bucket: bucket, RequestPayer: requesterPays ? ('requester' as const) : undefined };
}

export function storageClient(link: Link, credentials: Credentials): S3Client {
  const { anonymous, bucket, endpoint, forcePathStyle } = link.configuration;
  const client = new S3Client({
    ...settings(link, credentials),
    ...(anonymous && { signer: { sign: (request) => Promise.resolve(request) } }),
    forcePathStyle: forcePathStyle ?? endpoint !== undefined,
    useArnRegion: false,
    disableS3ExpressSessionAuth: true,
    // Many compatible stores refuse the checksum headers that the SDK would add.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  });
  client.middlewareStack.remove(TRACING_MIDDLEWARE);
  if (endpoint !== undefined && isDirectoryBucket(link.configuration)) {
    // At an IP address, the SDK puts two slashes after a directory bucket's name, and so asks for another key.
    client.middlewareStack.add(
      (next) => (call) => {
        const request = call.request as { path: string };
        if (request.path.startsWith(`/${bucket}//`)) request.path = request.path.replace('//', '/');
        return next(call);
      },
      { step: 'build' },
    );
  }
  return client;
}

/** A compatible store serves STS at its own endpoint, so its keys never go to AWS. An S3 endpoint of AWS serves none. */
function stsEndpointOf({ stsEndpoint, endpoint }: Configuration): string | undefined {
  const isOfAws = endpoint !== undefined && /\.amazonaws\.com(\.cn)?$/.test(new URL(endpoint).hostname);
  return stsEndpoint ?? (isOfAws ? undefined : endpoint);
}

export function stsClient(link: Link, credentials: Credentials): STSClient {
  const client = new STSClient({ ...settings(link, credentials), endpoint: stsEndpointOf(link.configuration) });
  client.middlewareStack.remove(TRACING_MIDDLEWARE);
  return client;
}
