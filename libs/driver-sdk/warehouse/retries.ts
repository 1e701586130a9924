import type { IncomingMessage } from 'node:http';
import { retry } from '../async/retry';
import { classifyNetworkError, DriverError } from '../errors';
import { retryAfterMs } from '../response-heads';

const RETRY_DELAYS_MS = [50, 100, 200, 400, 800, 1600];
const MAX_RETRY_AFTER_MS = 60_000;

/** An answer such as 429 or 503, after which the same request may work. */
export class BusyError extends DriverError {
  readonly status: number;
  readonly retryAfterMs: number;

  constructor(engine: string, { statusCode = 0, headers }: Pick<IncomingMessage, 'statusCode' | 'headers'>) {
    super('backend-error', `${engine} is busy or unavailable (HTTP ${statusCode}).`, { retryable: true });
    this.status = statusCode;
    this.retryAfterMs = Math.min(retryAfterMs(headers), MAX_RETRY_AFTER_MS);
  }

  /** The inherited test would match every `DriverError`. */
  static override [Symbol.hasInstance](value: unknown): value is BusyError {
    return value instanceof DriverError && 'retryAfterMs' in value;
  }
}

/** The same failure, marked so that nothing tries again. */
export function unretryable(error: unknown): unknown {
  const failure = classifyNetworkError(error);
  if (!failure?.options.retryable) return error;
  return new DriverError(failure.kind, failure.message, { ...failure.options, retryable: false });
}

/** The service's own retry would start a statement again, so one request of it is repeated here instead. */
export async function withRetries<Result>(attempt: () => Promise<Result>, signal: AbortSignal): Promise<Result> {
  signal.throwIfAborted();
  const afterError = (error: unknown, retries: number): number => {
    // An engine that says it is busy is worth more patience than one that is silent.
    const delay = error instanceof BusyError || retries < 4 ? RETRY_DELAYS_MS[retries] : undefined;
    if (signal.aborted || delay === undefined || !classifyNetworkError(error)?.options.retryable)
      throw unretryable(error);
    return Math.max(delay, error instanceof BusyError ? error.retryAfterMs : 0);
  };
  return retry(attempt, { afterError }, signal);
}
