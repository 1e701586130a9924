import type { Source } from './driver';
import { classifyNetworkError, DriverError, messageOf } from './errors';

/** What the service makes of anything that a source throws. */
export function toDriverError(error: unknown, source?: Source): DriverError {
  if (error instanceof DriverError) return error;
  return (
    source?.classifyError?.(error) ??
    classifyNetworkError(error) ??
    new DriverError('backend-error', `The backend failed: ${messageOf(error)}`)
  );
}
