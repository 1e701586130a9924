import type { IncomingHttpHeaders } from 'node:http';
import { DriverError } from 'datalake-connector/driver-sdk';
import type { Configuration } from './configuration';

/** An answer other than success. Its text quotes keys and signatures, so only the code and the region are kept. */
export class Refusal extends Error {
  /** Absent from the answer to a HEAD, which has no body. */
  readonly reason?: string;
  readonly bucketRegion?: string;

  constructor(
    readonly status: number,
    headers: IncomingHttpHeaders,
    body: string,
  ) {
    const reason = /<Code>([A-Za-z.]{1,64})<\/Code>/.exec(body)?.[1];
    super(`HTTP ${status}${reason ? `, ${reason}` : ''}`);
    this.reason = reason;
    const region = headers['x-amz-bucket-region'] ?? /<Region>([^<]*)<\/Region>/.exec(body)?.[1];
    this.bucketRegion = typeof region === 'string' && /^[\w-]{1,63}$/.test(region) ? region : undefined;
  }

  get isTransient(): boolean {
    return (
      [408, 429, 500, 502, 503, 504].includes(this.status) || /^(RequestTimeout|Throttling)$/.test(this.reason ?? '')
    );
  }
}

export const senselessAnswer = (): DriverError =>
  new DriverError('backend-error', 'The answer is not one that S3 gives. Check the endpoint.');

export const missingBlob = (): DriverError => new DriverError('not-found', 'The blob does not exist.');

export const changedBlob = (): DriverError => new DriverError('not-found', 'The blob no longer has this version.');

/** The SDK attaches the response to what its parser throws, and the message may quote that response. */
const isParseFailure = (error: unknown): boolean => typeof error === 'object' && error !== null && '$response' in error;

function signInFailure({ reason, status }: Refusal): DriverError | undefined {
  const refused = (advice: string): DriverError =>
    new DriverError('unauthenticated', `The credentials were refused (${reason ?? `HTTP ${status}`}). ${advice}`);
  switch (reason) {
    case 'InvalidAccessKeyId':
    case 'InvalidClientTokenId':
      return refused('Check the access key ID, and that the key is active.');
    case 'SignatureDoesNotMatch':
      return refused('Check the secret access key.');
    case 'ExpiredToken':
    case 'InvalidToken':
    case 'TokenRefreshRequired':
      return refused('The temporary credentials are no longer valid.');
    case 'RequestTimeTooSkewed':
    case 'RequestExpired':
      return refused("Check the connector's clock.");
  }
  return status === 401 ? refused('Check the access key.') : undefined;
}

function wrongPlace({ status, reason, bucketRegion }: Refusal, region: string): DriverError | undefined {
  if (status <= 400 && bucketRegion !== undefined && bucketRegion !== region) {
    return new DriverError('misconfigured', `The bucket is not in ${region}. Set region to ${bucketRegion}.`);
  }
  if (status < 400 || reason === 'AuthorizationHeaderMalformed' || reason === 'IllegalLocationConstraintException') {
    return new DriverError('misconfigured', 'The store does not serve the bucket here. Check the region and endpoint.');
  }
  return undefined;
}

export function classifyError(error: unknown, { region, anonymous }: Configuration): DriverError | undefined {
  if (!(error instanceof Refusal)) return isParseFailure(error) ? senselessAnswer() : undefined;
  const { status, reason, isTransient } = error;
  const failed = new DriverError('backend-error', `The store failed (${error.message}).`, { retryable: isTransient });
  if (isTransient) return failed;
  const setUpWrongly = wrongPlace(error, region) ?? (anonymous ? undefined : signInFailure(error));
  if (setUpWrongly) return setUpWrongly;

  if (status === 404 || reason === 'InvalidBucketName') {
    return new DriverError('misconfigured', 'The bucket does not exist. Check its name, and any endpoint.');
  }
  if (status === 412) return changedBlob();
  if (status === 416) return new DriverError('invalid-request', 'The range starts after the end of the blob.');
  if (reason === 'InvalidObjectState') return new DriverError('invalid-request', 'The blob is archived. Restore it.');
  if (status === 400) {
    return new DriverError(
      'invalid-request',
      `The store does not accept this blob, prefix or page (${error.message}).`,
    );
  }
  if (status !== 401 && status !== 403) return failed;
  const advice = anonymous
    ? 'The bucket is not public. Let everyone list and read it, or sign in.'
    : 'Check that the credentials are right and have s3:ListBucket and s3:GetObject, and kms:Decrypt for any KMS key. A Requester Pays bucket also needs requesterPays.';
  return new DriverError('denied', `The store refused access. ${advice}`);
}

/** Keeps a failure of STS from being read as one of the bucket. */
export function assumeRoleFailure(error: unknown): unknown {
  if (isParseFailure(error)) return noRoleCredentials();
  if (!(error instanceof Refusal)) return error;
  const message = `STS did not grant the role (${error.message}).`;
  if (error.isTransient) return new DriverError('backend-error', message, { retryable: true });
  const advice =
    "Check roleArn, any externalId and stsEndpoint, the role's trust policy, and that the caller has sts:AssumeRole.";
  const kind = error.status === 403 ? 'unauthenticated' : 'misconfigured';
  return signInFailure(error) ?? new DriverError(kind, `${message} ${advice}`);
}

export const noRoleCredentials = (): DriverError =>
  new DriverError('backend-error', 'STS gave no credentials for the role. Set stsEndpoint to a URL that serves STS.');
