/* eslint-disable no-control-regex -- Control characters are the subject here. */
import { createHash } from 'node:crypto';

const ESCAPE = '\x01';
/** PostgreSQL refuses NUL, and UTF-8 has no form for half a surrogate pair. A blob's name can hold either. */
const UNSTORABLE = /[\0\x01\p{Surrogate}]/gu;

/** PostgreSQL indexes at most 2,704 bytes a row, and an escaped character takes five. */
const LONGEST_KEY = 400;

function escape(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  if (!value.includes('\0') && !value.includes(ESCAPE) && value.isWellFormed()) return value;
  return value.replace(UNSTORABLE, (unit) => ESCAPE + unit.charCodeAt(0).toString(16).padStart(4, '0'));
}

/** Both databases pass every parameter through this, so any string comes back as it was given. */
export const toStored = (parameters: readonly unknown[]): unknown[] => parameters.map(escape);

/** Undoes `toStored`, in place. */
export function fromStored<Row>(rows: Row[]): Row[] {
  for (const row of rows as Record<string, unknown>[]) {
    for (const column in row) {
      const value = row[column];
      if (typeof value !== 'string' || !value.includes(ESCAPE)) continue;
      row[column] = value.replace(/\x01([\da-f]{4})/g, (_match, hex: string) => String.fromCharCode(parseInt(hex, 16)));
    }
  }
  return rows;
}

/** For an indexed column of unbounded text. A shortened key is longer than any whole one, so the two never meet. */
export function indexKey(text: string): string {
  if (text.length <= LONGEST_KEY) return text;
  return text.slice(0, LONGEST_KEY) + createHash('sha256').update(text, 'utf16le').digest('base64url');
}
