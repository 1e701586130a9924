import { PARSERS } from './parsers';
import { fuzzParser } from './run-parser';

it.each(Object.keys(PARSERS))('reads or refuses fuzzed %s, and shows no secret', async (name) => {
  const { findings, accepted } = await fuzzParser(name, 1, 300);
  expect(findings).toEqual([]);
  expect(accepted).toBeGreaterThan(0);
});
