import { DriverError, messageOf } from 'datalake-connector/driver-sdk';
import { FormatError } from 'datalake-connector/formats';
import { outOfMemory, type Reply, type Requests, type WorkerLimits } from '../engine/protocol';

const ENGINE_FAULT = /^(IO|INTERNAL|FATAL) Error|ENOSPC|EIO/;

/** Says who is at fault, and keeps the cache's paths out of the message. */
export function failureOf(
  error: unknown,
  request: keyof Requests,
  limits: WorkerLimits,
): NonNullable<Reply['failure']> {
  if (error instanceof DriverError)
    return { kind: error.kind, message: error.message, position: error.options.position };
  if (error instanceof FormatError) return { kind: 'misconfigured', message: error.message };

  const message = messageOf(error)
    .replace(/^Failed to [\w ]+: /, '')
    .replace(/\n+LINE \d+:.*/s, '')
    .replaceAll(limits.cacheFolder, 'cache');
  if (message.startsWith('Out of Memory')) return { kind: 'too-large', message: outOfMemory(limits.memoryBytes) };
  if (request === 'inspectParquet') {
    return { kind: 'misconfigured', message: 'it is not a whole, unencrypted Parquet file.' };
  }
  const isCallers = request !== 'stage' && request !== 'schemasOf' && !ENGINE_FAULT.test(message);
  return { kind: isCallers ? 'invalid-request' : 'backend-error', message };
}
