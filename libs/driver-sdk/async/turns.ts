/** How long bulk work may keep the event loop before it lets others run. */
export const TURN_MS = 2;
/** However urgent other work is, a turn is given this often. */
const MAX_POSTPONED_MS = 20;

const waiting: (() => void)[] = [];
let isPostponed = false;
let lastTurnAt = 0;

function giveTurn(): void {
  const now = performance.now();
  if (!isPostponed || now - lastTurnAt >= MAX_POSTPONED_MS) {
    lastTurnAt = now;
    waiting.shift()?.();
  }
  isPostponed = false;
  if (waiting.length > 0) setImmediate(giveTurn);
}

/**
 * Resolves when bulk work, such as encoding rows, may go on. One waiter goes on in each round of the event loop, so
 * rounds stay short however many exports are running.
 */
export function waitForTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (waiting.push(resolve) === 1) setImmediate(giveTurn);
  });
}

/** Gives no turn in this round, so that the next round comes sooner. */
export function postponeTurns(): void {
  isPostponed = true;
}
