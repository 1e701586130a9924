/**
 * Runs `work` with a signal that aborts when one of `signals` does, or after `limitMs`. `extend` starts that time anew.
 * Unlike `AbortSignal.any`, it leaves nothing behind on a long-lived signal, and never aborts once the work has settled.
 */
export async function abortable<Result>(
  { signals, limitMs }: { readonly signals: readonly AbortSignal[]; readonly limitMs?: number },
  work: (signal: AbortSignal, extend: () => void) => Promise<Result>,
): Promise<Result> {
  const controller = new AbortController();
  const abort = (): void => controller.abort();
  const timer = limitMs === undefined ? undefined : setTimeout(abort, limitMs);
  if (signals.some(({ aborted }) => aborted)) abort();
  for (const signal of signals) signal.addEventListener('abort', abort);
  try {
    return await work(controller.signal, () => timer?.refresh());
  } finally {
    clearTimeout(timer);
    for (const signal of signals) signal.removeEventListener('abort', abort);
  }
}
