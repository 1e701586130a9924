/** What is wrong with a file, and how to settle it. It never quotes a value, since it reaches logs and health. */
export class FormatError extends Error {
  override readonly name = 'FormatError';

  constructor(problem: string, line?: number) {
    super(line === undefined ? problem : `line ${line}: ${problem}`);
  }
}
