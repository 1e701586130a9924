import { distinctNames } from '../column-names';
import { DriverError } from '../errors';
import { isJson } from '../json';
import { JSON_NUMBER, plainDecimal } from './numbers';
import { isoDate, isoInstant, isoTime, isoTimestamp } from './temporal';
import { type Field, formatOf, type LogicalType, type ScalarKind, type ScalarType } from './types';

type Reader = (text: string) => string | undefined;
type Encoder = (value: unknown) => string;

const matching =
  (pattern: RegExp): Reader =>
  (text) =>
    pattern.test(text) ? text : undefined;
const integer = matching(/^-?(0|[1-9]\d*)$/);

function float(text: string): string | undefined {
  if (JSON_NUMBER.test(text)) return text;
  if (/^nan$/i.test(text)) return 'NaN';
  return /^[+-]?inf(inity)?$/i.test(text) ? `${text.startsWith('-') ? '-' : ''}Infinity` : undefined;
}

/** From a kind's standard text to the text that rows show. Undefined for text that is not of the kind. */
export const READERS: Readonly<Record<ScalarKind, Reader>> = {
  boolean: matching(/^(true|false)$/),
  integer,
  bigint: integer,
  // Java writes a small decimal with an exponent, as `0E-10`.
  decimal: plainDecimal,
  float,
  text: (text) => text,
  binary: (text) => (text.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(text) ? text : undefined),
  // The text itself is kept, so that no number is rounded. In valid JSON a line break is only ever spacing.
  json: (text) => (isJson(text) ? text.replace(/[\r\n]/g, ' ') : undefined),
  date: isoDate,
  time: isoTime,
  timestamp: isoTimestamp,
  instant: (text) => isoInstant(text),
  interval: matching(/^P/),
  other: (text) => text,
};

/** The value is left out: it is data, and this message reaches logs. */
function misfit(type: LogicalType): never {
  throw new DriverError('backend-error', `The engine sent a value that is not a valid ${formatOf(type)}.`);
}

export function shownText(type: ScalarType, value: unknown): string {
  if (type.kind === 'other' && typeof value === 'object') return JSON.stringify(value);
  const text = typeof value === 'string' || typeof value === 'boolean' ? String(value) : misfit(type);
  const standard = type.fromWire ? (type.fromWire(text) ?? misfit(type)) : text;
  return READERS[type.kind](standard) ?? type.irregular?.(standard) ?? misfit(type);
}

function scalarEncoder(type: ScalarType): Encoder {
  const isBare = ['boolean', 'integer', 'json'].includes(type.kind);
  return (value) => {
    const text = shownText(type, value);
    return isBare || (type.kind === 'float' && JSON_NUMBER.test(text)) ? text : JSON.stringify(text);
  };
}

function mapEncoder(type: LogicalType & { kind: 'map' }): Encoder {
  const [encodeKey, encodeValue] = [encoderOf(type.key), encoderOf(type.value)];
  const keyText = (key: unknown): string => {
    if ('format' in type.key) return shownText(type.key, key);
    return typeof key === 'string' ? key : encodeKey(key);
  };
  return (value) => {
    if (typeof value !== 'object' || value === null) return misfit(type);
    const entries = Array.isArray(value) ? (value as [unknown, unknown][]) : Object.entries(value);
    return `{${entries.map(([key, item]) => `${JSON.stringify(keyText(key))}:${encodeValue(item)}`).join(',')}}`;
  };
}

function arrayEncoder(type: LogicalType & { kind: 'array' }): Encoder {
  const encode = encoderOf(type.element);
  return (value) => (Array.isArray(value) ? `[${value.map(encode).join(',')}]` : misfit(type));
}

function encoderOf(type: LogicalType): Encoder {
  let encode: Encoder;
  if (type.kind === 'array') encode = arrayEncoder(type);
  else if (type.kind === 'map') encode = mapEncoder(type);
  else encode = type.kind === 'row' ? rowEncoder(type.fields) : scalarEncoder(type);
  return (value) => (value === null ? 'null' : encode(value));
}

/** Writes a list of values as one line of JSON. A value that does not fit its type is an error, never a guess. */
export function rowEncoder(fields: readonly Field[]): Encoder {
  const keys = distinctNames(fields.map(({ name }) => name)).map((name) => `${JSON.stringify(name)}:`);
  const encoders = fields.map(({ type }) => encoderOf(type));
  return (row) => {
    if (!Array.isArray(row) || row.length !== fields.length) return misfit({ kind: 'row', fields });
    return `{${encoders.map((encode, index) => `${keys[index] ?? ''}${encode(row[index])}`).join(',')}}`;
  };
}
