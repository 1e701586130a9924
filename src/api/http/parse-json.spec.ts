import { ExactNumber, stringifyExact } from 'datalake-connector/driver-sdk';
import fc from 'fast-check';
import { parseJson } from './parse-json';

it('reads any JSON as JSON.parse does, and keeps the text of its numbers', () => {
  const property = fc.property(fc.json(), (text) => {
    expect(parseJson(text, false)).toEqual(JSON.parse(text));
    expect(stringifyExact(parseJson(text, true))).toBe(text);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

it('tells numbers and marks in strings from real ones', () => {
  expect(parseJson('{"2":9007199254740993,"1":["\\":[1\\\\",-1.50E+400]}', true)).toEqual({
    2: new ExactNumber('9007199254740993'),
    1: ['":[1\\', new ExactNumber('-1.50E+400')],
  });
});

it.each([
  ['[{"a":{"b":1,"b":2}}]', 'gives "b" twice'],
  ['{"a":1,"\\u0061":2}', 'gives "a" twice'],
  ['[01]', 'line 1, column 3'],
  [`"${'\\"'.repeat(500_000)}`, 'not valid JSON'],
  ['['.repeat(65), 'deeper than 64'],
])('refuses bad input %#', (text, message) => {
  expect(() => parseJson(text, true)).toThrow(message);
});
