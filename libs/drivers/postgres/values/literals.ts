/** The server's text forms of arrays and rows. */
import { DriverError } from 'datalake-connector/driver-sdk';

/** Each element becomes an object for a moment, so more would stall every other request. */
const MAX_ELEMENTS = 2_000_000;
const QUOTE = '"'.charCodeAt(0);
const BACKSLASH = '\\'.charCodeAt(0);

export type ArrayElement = string | null | ArrayElement[];

const quote = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;

export function arrayLiteral(elements: readonly (ArrayElement | number)[], delimiter = ','): string {
  const texts = elements.map((element) => {
    if (element === null) return 'NULL';
    return Array.isArray(element) ? arrayLiteral(element, delimiter) : quote(String(element));
  });
  return `{${texts.join(delimiter)}}`;
}

export function rowLiteral(fields: readonly (string | null)[]): string {
  return `(${fields.map((field) => (field === null ? '' : quote(field))).join(',')})`;
}

/** In bytes, since a string that is built from millions of parts takes gigabytes. */
function unescaped(text: string): string {
  const bytes = Buffer.from(text);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === QUOTE || bytes[at] === BACKSLASH) at++;
    bytes[length++] = bytes[at] as number;
  }
  return bytes.toString('utf8', 0, length);
}

/** Reads one item, up to a delimiter or the closing bracket. Arrays escape a quote as `\"` and rows as `""`. */
function readItem(text: string, start: number, stops: string): { value: string; isQuoted: boolean; end: number } {
  let index = start;
  if (text[start] !== '"') {
    while (index < text.length && !stops.includes(text.charAt(index))) index++;
    return { value: text.slice(start, index), isQuoted: false, end: index };
  }
  let isEscaped = false;
  for (index++; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code !== QUOTE && code !== BACKSLASH) continue;
    if (code === QUOTE && text.charCodeAt(index + 1) !== QUOTE) break;
    isEscaped = true;
    index++;
  }
  const value = text.slice(start + 1, index);
  return { value: isEscaped ? unescaped(value) : value, isQuoted: true, end: index + 1 };
}

/** Nested as deep as it has dimensions. Lower bounds, as in `[0:1]={a,b}`, are dropped. */
export function parseArray(text: string, delimiter: string): ArrayElement[] {
  const stops = `${delimiter}}`;
  let index = text.indexOf('{');
  let count = 0;
  const readDimension = (): ArrayElement[] => {
    const elements: ArrayElement[] = [];
    index++;
    while (index < text.length && text[index] !== '}') {
      if (++count > MAX_ELEMENTS)
        throw new DriverError('too-large', 'An array has more than 2 million elements. Read it in slices.');
      if (text[index] === '{') {
        elements.push(readDimension());
      } else {
        const { value, isQuoted, end } = readItem(text, index, stops);
        elements.push(value === 'NULL' && !isQuoted ? null : value);
        index = end;
      }
      if (text[index] === delimiter) index++;
    }
    index++;
    return elements;
  };
  return readDimension();
}

/** `()` is one null, although a row of no fields is written the same. */
export function parseRow(text: string): (string | null)[] {
  const fields: (string | null)[] = [];
  for (let index = 1; index < text.length;) {
    const { value, isQuoted, end } = readItem(text, index, ',)');
    fields.push(value === '' && !isQuoted ? null : value);
    index = end + 1;
  }
  return fields;
}
