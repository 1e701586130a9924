import { RestError } from '@azure/storage-blob';
import { DriverError } from 'datalake-connector/driver-sdk';
import type { Configuration } from './configuration';

const BAD_NAME_CODES = new Set(['InvalidUri', 'InvalidResourceName', 'OutOfRangeInput', 'InvalidQueryParameterValue']);

export const noSuchBlob = (): DriverError => new DriverError('not-found', 'The blob does not exist.');

export const senselessAnswer = (): DriverError =>
  new DriverError('backend-error', 'The answer is not one that Azure Blob Storage gives. Check the endpoint.');

/** Azure's own messages quote signatures and blob names, so only its status and error code are passed on. */
export function classifyError(error: unknown, signIn: Partial<Configuration>): DriverError | undefined {
  if (isBrokenDownload(error)) return new DriverError('unreachable', 'The link to Azure broke.', { retryable: true });
  if (!(error instanceof RestError) || error.statusCode === undefined) return undefined;
  const status = error.statusCode;
  // An answer to HEAD has its code in the header alone.
  const code = /^[A-Za-z]{1,64}$/.exec(error.response?.headers.get('x-ms-error-code') ?? error.code ?? '')?.[0];
  const cause = code ?? `HTTP ${status}`;

  if (status < 300) return senselessAnswer();
  if (code === 'BlobNotFound') return noSuchBlob();
  if (status === 412) return new DriverError('not-found', 'The blob no longer has this version.');
  if (status === 416) return new DriverError('invalid-request', 'The range starts after the end of the blob.');
  if (code === 'BlobArchived' || code === 'BlobBeingRehydrated')
    return new DriverError('invalid-request', 'The blob is archived. Restore it.');
  if (code === 'BlobUsesCustomerSpecifiedEncryption') {
    return new DriverError('invalid-request', "The blob is encrypted with a customer's key, which no URL can carry.");
  }
  if (code === 'InvalidMarker') return new DriverError('expired', 'This list cannot be resumed. Start it again.');
  if (code && BAD_NAME_CODES.has(code)) {
    return new DriverError('invalid-request', `Azure does not accept this blob id, prefix or delimiter (${code}).`);
  }
  if (code === 'ContainerNotFound' || code === 'ContainerBeingDeleted') {
    return new DriverError('misconfigured', 'The container does not exist. Check its name and the account.');
  }
  if (code === 'AccountIsDisabled') return new DriverError('denied', 'The storage account is disabled.');
  if (signIn.anonymous && [401, 403, 404, 409].includes(status)) {
    const advice = 'Check its name and that its anonymous access level is "Container", or sign in.';
    return new DriverError('denied', `The container is not public (${cause}). ${advice}`);
  }
  if (status === 401 || code === 'AuthenticationFailed' || code === 'InvalidAuthenticationInfo') {
    const advice = "Check the account's name and its key or tenant, and the connector's clock.";
    return new DriverError('unauthenticated', `Azure refused the credentials (${cause}). ${advice}`);
  }
  // Azure says this of a firewall, and its emulator of a wrong key.
  if (code === 'AuthorizationFailure' && (signIn.accessKey ?? signIn.connectionString)) {
    const advice = "Check the key, and that the account's firewall admits the connector.";
    return new DriverError('unauthenticated', `Azure refused the request (${code}). ${advice}`);
  }
  if (status === 403) return new DriverError('denied', `Azure refused access (${cause}). ${accessAdvice(code)}`);
  if (status === 404)
    return new DriverError('misconfigured', `No account answers here (${cause}). Check the endpoint.`);
  return new DriverError('backend-error', `Azure Blob Storage failed (${cause}).`, {
    retryable: [408, 429, 500, 502, 503, 504].includes(status),
  });
}

/** The SDK reports a download that ends early as aborted. A call that we cancel gives an error with a code. */
function isBrokenDownload(error: unknown): boolean {
  return error instanceof Error && error.name === 'AbortError' && !('code' in error);
}

function accessAdvice(code: string | undefined): string {
  if (code === 'KeyBasedAuthenticationNotPermitted') return 'The account forbids keys. Sign in with Microsoft Entra.';
  if (code === 'AuthorizationPermissionMismatch') return 'Grant Storage Blob Data Reader on the container.';
  return "Check the credentials, and that the account's firewall admits the connector.";
}

/** Signing needs a role of its own, which one granted on the container does not give. */
export function explainDelegationFailure(error: unknown): never {
  if (classifyError(error, {})?.kind !== 'denied') throw error;
  throw new DriverError('denied', 'Azure refused a key for signing URLs. Grant Storage Blob Delegator on the account.');
}
