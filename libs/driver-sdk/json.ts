export type JsonValue = null | boolean | number | string | readonly JsonValue[] | { readonly [key: string]: JsonValue };

/** A JSON number kept as it was written, since a double would round 9007199254740993. */
export class ExactNumber {
  constructor(readonly text: string) {}

  toString(): string {
    return this.text;
  }
}

/** JSON whose numbers have every digit. */
export type ExactJson =
  null | boolean | string | ExactNumber | readonly ExactJson[] | { readonly [key: string]: ExactJson };

/**
 * Writes a value as rows show it: a bigint, NaN and the infinities as strings, bytes as base64, a date in UTC, and an
 * `ExactNumber` with every digit.
 */
export function stringifyExact(value: unknown): string {
  if (value === null || value === undefined) return 'null';
  if (typeof value === 'bigint') return `"${String(value)}"`;
  if (typeof value === 'number' && !Number.isFinite(value)) return `"${value}"`;
  if (typeof value !== 'object' || value instanceof Date) return JSON.stringify(value);
  if (value instanceof ExactNumber) return value.text;
  if (ArrayBuffer.isView(value)) {
    return `"${Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64')}"`;
  }
  if (Array.isArray(value)) return `[${value.map(stringifyExact).join(',')}]`;
  const members = Object.entries(value).map(([key, member]) => `${JSON.stringify(key)}:${stringifyExact(member)}`);
  return `{${members.join(',')}}`;
}
