import { ExactNumber, stringifyExact } from './json';
import { encodeRows } from './rows';

it.each([
  [2n ** 64n, '"18446744073709551616"'],
  [[NaN, -Infinity, undefined], '["NaN","-Infinity",null]'],
  [Array(2), '[null,null]'],
  [Buffer.from([0, 255]), '"AP8="'],
  [new Date(0), '"1970-01-01T00:00:00.000Z"'],
  [{ toJSON: () => '0.10', digits: [1] }, '"0.10"'],
  [{ n: new ExactNumber('9007199254740993') }, '{"n":9007199254740993}'],
])('writes value %# exactly', (value, json) => {
  expect(stringifyExact(value)).toBe(json);
});

it.each([new Map([['a', 1]]), new Float32Array(1), new ArrayBuffer(1), new Date(NaN), () => 1])(
  'refuses %p',
  (value) => {
    expect(() => stringifyExact({ value })).toThrow();
  },
);

it("knows another copy's ExactNumber, and refuses one that is no number", async () => {
  let copy;
  await jest.isolateModulesAsync(async () => (copy = await import('./json.js')));
  expect([copy.ExactNumber === ExactNumber, stringifyExact(new copy.ExactNumber('1.10'))]).toEqual([false, '1.10']);
  expect(() => new ExactNumber('1\n')).toThrow('JSON number');
});

it('ends a page with the row that passes maxBytes', () => {
  const { count, ndjson } = encodeRows([{ a: 1 }, { a: 2 }, { a: 3 }], 9);
  expect([count, String(ndjson)]).toEqual([2, '{"a":1}\n{"a":2}\n']);
});
