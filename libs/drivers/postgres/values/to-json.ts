import { changedMeanwhile, settingsChanged } from '../errors';
import { type ArrayElement, parseArray, parseRow } from './literals';
import { isoDate, isoTime } from './temporal';
import type { CompositeType, PgType } from './types';

/** Any value's JSON, from the server's text. The page encoder's short cuts must agree with it. */
export function toJson(type: PgType, text: string | null): string {
  if (text === null) return 'null';
  switch (type.kind) {
    case 'text':
    case 'record':
      return JSON.stringify(text);
    case 'boolean':
      return text === 't' ? 'true' : 'false';
    case 'integer':
      return text;
    case 'float':
      return /\d$/.test(text) ? text : `"${text}"`;
    case 'json':
      // A raw line break can only be white space, and would end the row.
      return text.replace(/[\n\r]/g, ' ');
    case 'bytes':
      return styled(text.startsWith('\\x') ? Buffer.from(text.slice(2), 'hex').toString('base64') : undefined);
    case 'date':
    case 'timestamp':
    case 'timestamptz':
      return styled(isoDate(text));
    case 'time':
      return styled(isoTime(text));
    case 'interval':
      return styled(/^(P|-?infinity$)/.test(text) ? text : undefined);
    case 'array':
      if (type.element.kind === 'integer') return integerArrayToJson(text.slice(text.indexOf('{')));
      return elementsToJson(type.element, parseArray(text, type.delimiter));
    case 'composite':
      return compositeToJson(type, text);
  }
}

/** No value means that the text was in another style than the transaction set. */
function styled(value: string | undefined): string {
  if (value === undefined) throw settingsChanged();
  return `"${value}"`;
}

/** These can be very long, as genotypes are, and need no parsing. */
export function integerArrayToJson(text: string): string {
  return text.toLowerCase().replaceAll('{', '[').replaceAll('}', ']');
}

function elementsToJson(type: PgType, elements: readonly ArrayElement[]): string {
  const values = elements.map((each) => (Array.isArray(each) ? elementsToJson(type, each) : toJson(type, each)));
  return `[${values.join(',')}]`;
}

export function fieldsOf({ attributes }: CompositeType, text: string): (string | null)[] {
  const fields = parseRow(text);
  if (fields.length !== Math.max(attributes.length, 1)) throw changedMeanwhile();
  return fields;
}

function compositeToJson(composite: CompositeType, text: string): string {
  const fields = fieldsOf(composite, text);
  const members = composite.attributes.map(
    ({ name, type }, at) => `${JSON.stringify(name)}:${toJson(type, fields[at] ?? null)}`,
  );
  return `{${members.join(',')}}`;
}
