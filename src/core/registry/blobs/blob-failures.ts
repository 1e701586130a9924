import { type BlobInfo, DriverError } from 'datalake-connector/driver-sdk';
import { abbreviate } from '../../errors';

export type Classify = (error: unknown) => DriverError;

/** Whether one blob can fail in this way while the others are sound. */
export function isFaultOfOneBlob({ kind, options }: DriverError): boolean {
  return ['not-found', 'invalid-request', 'denied', 'backend-error'].includes(kind) && !options.retryable;
}

export function refuseArchived(id: string, { isArchived }: BlobInfo): void {
  if (!isArchived) return;
  const advice = 'Restore it in the store, and ask again when that has finished.';
  throw new DriverError('invalid-request', `Blob ${abbreviate(id, 1024)} is archived. ${advice}`);
}
