import { jsonPieces } from './json-pieces';
import { arrayLiteral, rowLiteral } from './literals';
import { toJson } from './to-json';

const [text, bytes, json, integer] = ['text', 'bytes', 'json', 'integer'].map((kind) => ({ kind }));
const arrayOf = (element) => ({ kind: 'array', element, delimiter: ',' });
const pair = {
  kind: 'composite',
  attributes: [
    { name: 'a"', type: text },
    { name: 'b', type: arrayOf(text) },
  ],
};
const long = '😀"\\\n\u0001é'.repeat(30_001);

it.each([
  ['text', text, long],
  ['text with a pair of surrogates at every cut', text, `x${'😀'.repeat(100_000)}`],
  ['bytes', bytes, `\\x${'00ff7a1b9c'.repeat(50_003)}`],
  ['JSON', json, JSON.stringify({ long, list: Array(30_000).fill(1) }, null, 1)],
  ['integers', arrayOf(integer), `[0:1][1:30000]={{${'NULL,-7,'.repeat(15_000)}1},{2}}`],
  [
    'nested arrays',
    arrayOf(text),
    arrayLiteral([
      [long, null],
      ['', 'NULL'],
    ]),
  ],
  ['a row', pair, rowLiteral([long, arrayLiteral([null, long])])],
])('gives the same JSON for large %s, in small pieces', (_, type, value) => {
  const pieces = [...jsonPieces(type, value)];
  expect(Buffer.concat(pieces.map((piece) => Buffer.from(piece))).toString()).toBe(toJson(type, value));
  expect(Math.max(...pieces.map(({ length }) => length))).toBeLessThan(value.length / 1.5);
});

it('keeps every character of a large value inside a row', () => {
  const pieces = jsonPieces(pair, rowLiteral([long, arrayLiteral([null, long])]));
  expect(JSON.parse([...pieces].join(''))).toEqual({ 'a"': long, b: [null, long] });
});
