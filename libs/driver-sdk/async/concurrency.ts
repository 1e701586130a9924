import type { Call } from '../driver';

/**
 * Maps items in order, with at most `limit` running at once. After a failure no more are started, and the first
 * failure is thrown once the running ones have ended, so that no work outlives the call.
 */
export async function mapConcurrently<Item, Result>(
  items: readonly Item[],
  limit: number,
  call: Call,
  map: (item: Item, call: Call) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const failures: { index: number; error: unknown }[] = [];
  const queue = items.entries();
  const worker = async (): Promise<void> => {
    // A signal for each worker keeps the listeners that SDKs add under Node's warning limit.
    const signal = AbortSignal.any([call.signal]);
    for (const [index, item] of queue) {
      if (failures.length > 0) return;
      try {
        signal.throwIfAborted();
        results[index] = await map(item, { ...call, signal });
      } catch (error) {
        failures.push({ index, error });
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, worker));
  const [first] = failures.sort((a, b) => a.index - b.index);
  if (first) throw first.error;
  return results;
}
