import type { Progress } from '../store/copy-tables';

const EVERY_MS = { terminal: 100, log: 2000 };

export const count = (number: number, noun: string): string =>
  `${number.toLocaleString('en-US')} ${noun}${number === 1 ? '' : 's'}`;

/** Rewrites one line on a terminal, and adds a line now and then to a log. */
export function showProgress(stream: NodeJS.WriteStream): Progress {
  let shownAt = 0;
  return (subject, done, total) => {
    const isDue = performance.now() - shownAt >= (stream.isTTY ? EVERY_MS.terminal : EVERY_MS.log);
    const isDone = done >= total;
    if (!isDone && done > 0 && !isDue) return;
    shownAt = performance.now();
    const line = `${subject}: ${done.toLocaleString('en-US')} of ${count(total, 'row')}`;
    stream.write(stream.isTTY ? `\r${line}${isDone ? '\n' : ''}` : `${line}\n`);
  };
}
