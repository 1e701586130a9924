export interface Expiring<Value> {
  readonly value: Value;
  readonly keepForMs: number;
}

export interface SharedLoad<Value> {
  (signal?: AbortSignal): Promise<Value>;
  /** Drops this value if it is still the one that is kept, so that the next call loads another. */
  forget(value: Value): void;
}

/** Settles with the promise, or rejects as soon as the signal aborts. */
export function unlessAborted<Value>(promise: Promise<Value>, signal?: AbortSignal): Promise<Value> {
  return new Promise((resolve, reject) => {
    const leave = (): void => reject(new Error('The call was cancelled.'));
    signal?.addEventListener('abort', leave);
    promise.finally(() => signal?.removeEventListener('abort', leave)).then(resolve, reject);
  });
}

/**
 * Caches one value, such as a token. Calls that need it at once share one load, and a failure is not kept. The load is
 * aborted when all of its callers have left, unless it `outlivesCallers`.
 */
export function sharedLoad<Value>(
  load: (signal: AbortSignal) => Promise<Expiring<Value>>,
  { outlivesCallers = false } = {},
): SharedLoad<Value> {
  let kept: { value: Value; until: number } | undefined;
  let running: { result: Promise<Value>; controller: AbortController; callers: number } | undefined;

  const start = (controller: AbortController): Promise<Value> =>
    load(controller.signal)
      .then(({ value, keepForMs }) => {
        if (!controller.signal.aborted) kept = { value, until: Date.now() + keepForMs };
        return value;
      })
      .finally(() => {
        if (running?.controller === controller) running = undefined;
      });

  const get = async (signal?: AbortSignal): Promise<Value> => {
    signal?.throwIfAborted();
    if (kept && Date.now() < kept.until) return kept.value;
    const controller = new AbortController();
    const shared = (running ??= { result: start(controller), controller, callers: 0 });
    shared.callers++;
    try {
      return await unlessAborted(shared.result, signal);
    } finally {
      if (--shared.callers === 0 && running === shared && !outlivesCallers) {
        running = undefined;
        shared.controller.abort();
      }
    }
  };
  const forget = (value: Value): void => {
    if (kept?.value === value) kept = undefined;
  };
  return Object.assign(get, { forget });
}

/** @deprecated Use `Expiring`. */
export type Lease<Value> = Expiring<Value>;
/** @deprecated Use `SharedLoad`. */
export type Leased<Value> = SharedLoad<Value>;
/** @deprecated Use `sharedLoad`. */
export const leased = sharedLoad;
