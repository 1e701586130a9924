/** Turns values, in the form in which rows show them, into the text that the server reads. */
import { DriverError, type ExactJson, isJson, stringifyExact } from 'datalake-connector/driver-sdk';
import { jsonItems, jsonMembers } from 'datalake-connector/formats';
import { type ArrayElement, arrayLiteral, rowLiteral } from './literals';
import { serverDate } from './temporal';
import { type ArrayType, type CompositeType, Oid, type PgType } from './types';

const DAY = '[+-]?\\d{4,}-\\d\\d-\\d\\d';
const CLOCK = '\\d\\d:\\d\\d(:\\d\\d(\\.\\d{1,6}0*)?)?';
const OFFSET = ' ?(Z|UTC|[+-]\\d\\d(:?\\d\\d){0,2})';
const written = (pattern: string, example: string) => ({ pattern: new RegExp(`^(${pattern}|-?infinity)$`), example });

/** The server silently drops a time or an offset that the type cannot hold, and reads 01/03/2024 by its own settings. */
const TEMPORAL_FORMS = new Map<number, ReturnType<typeof written>>([
  [Oid.date, written(DAY, '2024-03-01')],
  [Oid.time, written(CLOCK, '12:22:27.000, without an offset')],
  [Oid.timestamp, written(`${DAY}([T ]${CLOCK})?`, '2024-03-01T12:22:27.000, without an offset')],
  [Oid.timestamptz, written(`${DAY}([T ]${CLOCK}(${OFFSET})?)?`, '2024-03-01T12:22:27.000Z')],
]);

/** A filter's value is text: JSON for the types that rows show as JSON, and otherwise the value itself. */
export function filterInput(type: PgType, text: string): string {
  if (type.kind === 'json') return isJson(text) ? text : JSON.stringify(text);
  const isStructured = (type.kind === 'array' || type.kind === 'composite') && isJson(text);
  return (isStructured ? fromJson(type, text.trim()) : null) ?? fromString(type, text);
}

export function parameterInput(type: PgType, value: ExactJson): string | null {
  // Many clients can only send a document as its text.
  if (type.kind === 'json' && typeof value === 'string' && /^\s*[[{]/.test(value) && isJson(value)) return value;
  return fromJson(type, stringifyExact(value));
}

function fromJson(type: PgType, json: string): string | null {
  if (json === 'null') return null;
  if (type.kind === 'json') return json;
  if (json.startsWith('"')) return fromString(type, JSON.parse(json) as string);
  if (type.kind === 'array' && json.startsWith('[')) return arrayLiteral(elementsOf(type, json), type.delimiter);
  if (type.kind === 'composite' && json.startsWith('{')) return compositeInput(type, json);
  return fromString(type, json);
}

function fromString(type: PgType, text: string): string {
  const { kind } = type;
  // UTF-8 has no form for half a surrogate pair, so another character would be compared.
  if (!text.isWellFormed()) throw invalid('A value is not valid Unicode.');
  const form = TEMPORAL_FORMS.get(type.oid);
  if (form && !form.pattern.test(text))
    throw invalid(`A value of type ${type.format} must be written like ${form.example}.`);
  if (kind === 'date' || kind === 'timestamp' || kind === 'timestamptz') return serverDate(text);
  if (kind !== 'bytes') return text;
  const bytes = Buffer.from(text, 'base64');
  const unpadded = (base64: string): string => base64.replace(/={1,2}$/, '');
  if (unpadded(bytes.toString('base64')) !== unpadded(text)) throw invalid('A binary value must be given as base64.');
  return `\\x${bytes.toString('hex')}`;
}

function elementsOf(type: ArrayType, json: string): ArrayElement[] {
  // An inner array is another dimension, unless the elements can themselves be arrays.
  const hasDimensions = type.element.kind !== 'json' && type.element.kind !== 'array';
  return jsonItems(json).map((element) =>
    hasDimensions && element.startsWith('[') ? elementsOf(type, element) : fromJson(type.element, element),
  );
}

function compositeInput({ attributes, sqlName }: CompositeType, json: string): string {
  const members = new Map(jsonMembers(json));
  const unknown = [...members.keys()].find((key) => !attributes.some(({ name }) => name === key));
  if (unknown !== undefined) throw invalid(`Type ${sqlName} has no field ${unknown}.`);
  return rowLiteral(attributes.map(({ name, type }) => fromJson(type, members.get(name) ?? 'null')));
}

function invalid(message: string): DriverError {
  return new DriverError('invalid-request', message);
}
