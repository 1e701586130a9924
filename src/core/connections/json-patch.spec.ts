import { compare } from 'fast-json-patch';
import fc from 'fast-check';
import { jsonEquals } from '../json-pointer';
import { jsonPatchSchema, PatchedDocument } from './json-patch';

function patched(original, operations) {
  const document = new PatchedDocument(original);
  for (const operation of jsonPatchSchema.parse(operations)) document.apply(operation);
  return document.value;
}

it.each([
  [{ a: [1, 3] }, { op: 'add', path: '/a/1', value: 2 }, { a: [1, 2, 3] }],
  [{ a: [1] }, { op: 'add', path: '/a/-', value: null }, { a: [1, null] }],
  [{ 'a/b': { '~': 1 } }, { op: 'replace', path: '/a~1b/~0', value: 2 }, { 'a/b': { '~': 2 } }],
  [{ a: [1, 2, 3] }, { op: 'move', from: '/a/0', path: '/a/2' }, { a: [2, 3, 1] }],
  [{ a: 1 }, { op: 'move', from: '/a', path: '/a' }, { a: 1 }],
  [{ a: { b: 1 } }, { op: 'copy', from: '/a', path: '/a/c' }, { a: { b: 1, c: { b: 1 } } }],
  [{ a: { x: 1, y: 2 } }, { op: 'test', path: '/a', value: { y: 2, x: 1 } }, { a: { x: 1, y: 2 } }],
])('turns %j by %j into %j', (original, operation, expected) => {
  expect(patched(original, [operation])).toEqual(expected);
});

it.each([
  { op: 'test', path: '/list/01', value: 'b' },
  { op: 'test', path: '/list/length', value: 2 },
  { op: 'remove', path: '/list/-' },
  { op: 'add', path: '/list/3', value: 1 },
  { op: 'add', path: '/list/4294967296', value: 1 },
  { op: 'add', path: '/list/0/x', value: 1 },
  { op: 'move', from: '/list/0', path: '/list/2' },
  { op: 'replace', path: '/constructor', value: 1 },
])('finds no place for %j', (operation) => {
  expect(() => patched({ list: ['a', 'b'] }, [operation])).toThrow(
    expect.objectContaining({ code: 'patch-path-not-found' }),
  );
});

it('turns any object into any other by their difference, and leaves the original alone', () => {
  const object = fc
    .dictionary(fc.constantFrom('a', 'b', '', '~/', '0'), fc.jsonValue({ maxDepth: 3 }))
    .map(JSON.stringify);
  const plain = object.filter((text) => !text.includes('__proto__'));
  fc.assert(
    fc.property(plain, plain, (from, to) => {
      const original = JSON.parse(from);
      const result = patched(original, compare(original, JSON.parse(to)));
      return jsonEquals(result, JSON.parse(to)) && JSON.stringify(original) === from;
    }),
    { seed: 6902, numRuns: 500 },
  );
});
