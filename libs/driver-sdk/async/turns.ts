/** How long bulk work may keep the event loop before it lets others run. */
export const TURN_MS = 2;

const waiting: (() => void)[] = [];

function startNext(): void {
  waiting.shift()?.();
  if (waiting.length > 0) setImmediate(startNext);
}

/**
 * Resolves when bulk work, such as encoding rows, may go on. One waiter goes on in each round of the event loop. Node
 * accepts one connection a round, so rounds must stay short however many exports are running.
 */
export function waitForTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (waiting.push(resolve) === 1) setImmediate(startNext);
  });
}
