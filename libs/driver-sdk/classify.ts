import type { Source } from './driver';
import { classifyNetworkError, DriverError, messageOf } from './errors';

/** What the service makes of anything that a source throws. `redact` sees only words that no driver has vouched for. */
export function toDriverError(error: unknown, source?: Source, redact = (text: string) => text): DriverError {
  if (error instanceof DriverError) return error;
  return (
    source?.classifyError?.(error) ??
    classifyNetworkError(error) ??
    new DriverError('backend-error', `The backend failed: ${redact(messageOf(error))}`)
  );
}
