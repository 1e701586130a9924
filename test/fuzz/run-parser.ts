import { Dice } from './dice';
import { isRefusal, PARSERS, SECRET } from './parsers';

/** A finding is any error but a refusal, or the secret in a result or a refusal. */
export async function fuzzParser(name: string, seed: number, runs: number) {
  const dice = new Dice(seed);
  const findings = new Map<string, string>();
  let accepted = 0;
  for (let run = 0; run < runs; run++) {
    const [input, parse] = PARSERS[name](dice);
    const report = (problem: string) =>
      findings.set(
        problem.slice(0, 60),
        `${problem.slice(0, 700)}\n  run ${run}: ${JSON.stringify(input).slice(0, 700)}`,
      );
    try {
      if (JSON.stringify(await parse())?.includes(SECRET)) report('The secret is in the result.');
      accepted++;
    } catch (error) {
      if (!isRefusal(error)) report(String(error.stack));
      else if (JSON.stringify([error.message, error]).includes(SECRET)) report(`The secret is in: ${error.message}`);
    }
  }
  return { findings: [...findings.values()], accepted };
}
