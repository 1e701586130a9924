import { StringDecoder } from 'node:string_decoder';
import { type ArrayElement, parseArray } from './literals';
import { fieldsOf, integerArrayToJson, toJson } from './to-json';
import type { PgType } from './types';

/** A multiple of 6, so that slices of hex make whole groups of base64. */
const SLICE = 6 * 8192;

/** Never cuts a character. */
function* slices(text: Buffer, from = 0): Generator<string> {
  const decoder = new StringDecoder();
  for (; from < text.length; from += SLICE) yield decoder.write(text.subarray(from, from + SLICE));
}

export function* listPieces<Item>(
  [open, close]: '[]' | '{}',
  items: readonly Item[],
  write: (item: Item, index: number) => Iterable<string>,
): Generator<string> {
  yield open as string;
  for (const [index, item] of items.entries()) {
    if (index > 0) yield ',';
    yield* write(item, index);
  }
  yield close as string;
}

/** What `toJson` gives, in small pieces: a large value can then be written in turns, and refused before it is whole. */
export function* jsonPieces(type: PgType, value: Buffer | string | null): Generator<string> {
  if (value === null || value.length <= SLICE) {
    yield toJson(type, value?.toString() ?? null);
    return;
  }
  const text = typeof value === 'string' ? Buffer.from(value) : value;
  if (type.kind === 'composite') {
    const fields = fieldsOf(type, value.toString());
    yield* listPieces('{}', type.attributes, function* (attribute, at) {
      yield `${JSON.stringify(attribute.name)}:`;
      yield* jsonPieces(attribute.type, fields[at] ?? null);
    });
  } else if (type.kind === 'array' && type.element.kind === 'integer') {
    for (const slice of slices(text, text.indexOf('{'))) yield integerArrayToJson(slice);
  } else if (type.kind === 'array') {
    const write = (element: ArrayElement): Iterable<string> =>
      Array.isArray(element) ? listPieces('[]', element, write) : jsonPieces(type.element, element);
    yield* write(parseArray(value.toString(), type.delimiter));
  } else if (type.kind === 'json') {
    for (const slice of slices(text)) yield toJson(type, slice);
  } else {
    const prefix = type.kind === 'bytes' ? text.toString('utf8', 0, 2) : '';
    yield '"';
    for (const slice of slices(text, prefix.length)) yield toJson(type, prefix + slice).slice(1, -1);
    yield '"';
  }
}
