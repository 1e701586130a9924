import type { BlobApi } from './blobs';
import type { Source } from './driver';
import { DriverError } from './errors';

/**
 * A source whose own check lists one blob, since a reader of blobs may not read the bucket's own properties.
 * Nothing in that request is the caller's, so a store that finds it invalid has been set up wrongly.
 */
export function blobSource(blobs: BlobApi, classifyError?: (error: unknown) => DriverError | undefined): Source {
  return {
    blobs,
    classifyError,
    async check(call) {
      await blobs.list({ prefix: '', pageSize: 1 }, call).catch((error: unknown) => {
        if (classifyError?.(error)?.kind !== 'invalid-request') throw error;
        throw new DriverError('misconfigured', 'The store refused a plain list. Check the endpoint and the names.');
      });
      return {};
    },
  };
}
