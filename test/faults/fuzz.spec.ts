import { PARSERS } from '../fuzz/parsers';
import { ALWAYS_REFUSED, fuzzRoutes } from '../fuzz/routes';
import { fuzzParser } from '../fuzz/run-parser';
import { printFigures } from './figures';

const SEED = Number(process.env.FUZZ_SEED ?? 2);
const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 200);
const RUNS = ROUNDS * 25;

it(`finds nothing on any route with seed ${SEED}`, async () => {
  const { findings, neverSucceeded, ...counts } = await fuzzRoutes(SEED, ROUNDS);
  printFigures('fuzzed routes', { seed: SEED, ...counts, findings: findings.length });
  expect(findings).toEqual([]);
  expect(neverSucceeded).toEqual(ALWAYS_REFUSED);
});

it.each(Object.keys(PARSERS))(`finds nothing in %s with seed ${SEED}`, async (name) => {
  const { findings, accepted } = await fuzzParser(name, SEED, RUNS);
  printFigures(`fuzzed ${name}`, { runs: RUNS, accepted, findings: findings.length });
  expect(findings).toEqual([]);
  expect(accepted).toBeGreaterThan(0);
});
