import { setTimeout as sleep } from 'node:timers/promises';

export interface RetryPolicy<Result> {
  /** How many milliseconds to wait before the next try. To give up, throw the error that the caller should get. */
  afterError(error: unknown, retriesSoFar: number): number;
  /** The same for a result that is not good enough. Undefined accepts the result. */
  afterResult?(result: Result, retriesSoFar: number): number | undefined;
}

/** Repeats `attempt` for as long as the policy asks for it. The signal ends a wait between two tries. */
export async function retry<Result>(
  attempt: () => Promise<Result>,
  policy: RetryPolicy<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  for (let retries = 0; ; retries++) {
    const [outcome] = await Promise.allSettled([attempt()]);
    const isResult = outcome.status === 'fulfilled';
    const waitMs = isResult ? policy.afterResult?.(outcome.value, retries) : policy.afterError(outcome.reason, retries);
    if (isResult && waitMs === undefined) return outcome.value;
    await sleep(waitMs, undefined, { signal });
  }
}
