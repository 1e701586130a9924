/** Prints what a proof counted, for the docs. Jest would wrap console.log in a stack trace. */
export function printFigures(proof: string, figures: Readonly<Record<string, unknown>>): void {
  process.stdout.write(`${proof}: ${JSON.stringify(figures)}\n`);
}
