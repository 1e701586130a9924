import { types } from 'node:util';
import { succeeds } from './attempt';
import { JSON_NUMBER } from './values/numbers';

export type JsonValue = null | boolean | number | string | readonly JsonValue[] | { readonly [key: string]: JsonValue };

const BRAND = Symbol.for('datalake-connector.ExactNumber');

/** A JSON number kept as it was written, since a double would round 9007199254740993. */
export class ExactNumber {
  readonly [BRAND] = true;

  constructor(readonly text: string) {
    if (!JSON_NUMBER.test(text)) throw new TypeError('An ExactNumber must be a JSON number.');
  }

  /** An outside driver may bring its own copy of this package, and so of this class. */
  static [Symbol.hasInstance](value: unknown): value is ExactNumber {
    return typeof value === 'object' && value !== null && BRAND in value;
  }

  toString(): string {
    return this.text;
  }
}

/** JSON whose numbers have every digit. */
export type ExactJson =
  null | boolean | string | ExactNumber | readonly ExactJson[] | { readonly [key: string]: ExactJson };

function objectJson(value: object): string {
  if (value instanceof ExactNumber) return value.text;
  if (types.isUint8Array(value))
    return `"${Buffer.from(value.buffer, value.byteOffset, value.length).toString('base64')}"`;
  // Throws for an invalid date, which toJSON would turn into null.
  if (types.isDate(value)) return `"${value.toISOString()}"`;
  if (Array.isArray(value)) return `[${Array.from(value, stringifyExact).join(',')}]`;
  if ('toJSON' in value && typeof value.toJSON === 'function') return stringifyExact((value.toJSON as () => unknown)());
  const kind = Object.prototype.toString.call(value);
  if (kind !== '[object Object]') throw new TypeError(`A row cannot hold an ${kind}.`);
  const members = Object.entries(value).map(([key, member]) => `${JSON.stringify(key)}:${stringifyExact(member)}`);
  return `{${members.join(',')}}`;
}

/**
 * Writes a value as rows show it: a bigint, NaN and the infinities as strings, bytes as base64, a date in UTC, and an
 * `ExactNumber` with every digit. Throws for what has no such form, as a Map, rather than write something else.
 */
export function stringifyExact(value: unknown): string {
  if (value === null || value === undefined) return 'null';
  if (typeof value === 'object') return objectJson(value);
  if (typeof value === 'bigint') return `"${String(value)}"`;
  if (typeof value === 'number' && !Number.isFinite(value)) return `"${value}"`;
  if (typeof value === 'function' || typeof value === 'symbol')
    throw new TypeError(`A row cannot hold a ${typeof value}.`);
  return JSON.stringify(value);
}

export const isJson = (text: string): boolean => succeeds(() => JSON.parse(text));
