/**
 * The text of `ROW(1, 2::bigint)` tells neither the names nor the types of its fields. Its binary form has the types and
 * `to_json` has the names, so a query that returns such rows is asked for all three.
 */
import { distinctNames } from 'datalake-connector/driver-sdk';
import { jsonItems, jsonMembers } from 'datalake-connector/formats';
import { jsonPieces, listPieces } from './json-pieces';
import { type ArrayElement, parseArray, parseRow } from './literals';
import { type ArrayType, isAnonymous, type PgType, type TypeLookup } from './types';

export interface Forms {
  readonly text: string | null;
  readonly binary: Buffer;
  readonly json: string;
}

class BinaryReader {
  private offset = 0;

  constructor(private readonly buffer: Buffer) {}

  word(): number {
    this.offset += 4;
    return this.buffer.readUInt32BE(this.offset - 4);
  }

  /** Empty for a null. */
  value(): Buffer {
    const start = this.offset + 4;
    this.offset = start + Math.max(this.buffer.readInt32BE(this.offset), 0);
    return this.buffer.subarray(start, this.offset);
  }

  skipWords(count: number): void {
    this.offset += 4 * count;
  }
}

export function anonymousToJson(type: PgType, forms: Forms, typeOf: TypeLookup): Iterable<string> {
  const { text } = forms;
  if (text === null || !isAnonymous(type)) return jsonPieces(type, text);
  return type.kind === 'array' ? arrayToJson(type, text, forms, typeOf) : rowToJson(text, forms, typeOf);
}

function rowToJson(text: string, { binary, json }: Forms, typeOf: TypeLookup): Iterable<string> {
  const texts = parseRow(text);
  const members = jsonMembers(json);
  const reader = new BinaryReader(binary);
  reader.skipWords(1);
  return listPieces('{}', distinctNames(members.map(([name]) => name)), function* (name, index) {
    const type = typeOf(reader.word());
    const forms = { text: texts[index] ?? null, binary: reader.value(), json: members[index]?.[1] ?? 'null' };
    yield `${JSON.stringify(name)}:`;
    yield* anonymousToJson(type, forms, typeOf);
  });
}

function arrayToJson(type: ArrayType, text: string, { binary, json }: Forms, typeOf: TypeLookup): Iterable<string> {
  const reader = new BinaryReader(binary);
  // After the number of dimensions come flags, the element type, and each dimension's length and lower bound.
  reader.skipWords(2 + 2 * reader.word());
  const write = (element: ArrayElement, elementJson: string): Iterable<string> => {
    if (!Array.isArray(element)) {
      return anonymousToJson(type.element, { text: element, binary: reader.value(), json: elementJson }, typeOf);
    }
    const parts = jsonItems(elementJson);
    return listPieces('[]', element, (each, index) => write(each, parts[index] ?? 'null'));
  };
  return write(parseArray(text, type.delimiter), json);
}
