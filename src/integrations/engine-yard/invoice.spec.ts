import { centsOf } from './invoice';

it.each([
  [[['0.29', 100]], 29],
  [[['0.000001', 999_999]], 0],
  [
    [
      ['0.5', 1],
      ['0.25', 2],
    ],
    1,
  ],
  [[['999999.999999', 1_000_000]], 999_999_999_999],
])('prices %j at %i cents, where doubles would not', (usage, cents) => {
  expect(centsOf(usage.map(([price, reads]) => ({ price, reads })))).toBe(cents);
});
