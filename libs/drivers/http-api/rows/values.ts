import { JSON_NUMBER, plainDecimal } from 'datalake-connector/driver-sdk/internal';
import { addText, cellText, FormatError, inferredType, isJson, noEvidence } from 'datalake-connector/formats';
import type { Table } from '../configuration/table';
import { asItems, plainText } from '../pages/json-path';
import { type ColumnType, declaredColumns, holdsText, type ModelColumn } from './model';

/** From a value's JSON text to the row's, or to undefined if the column cannot hold it. */
export type Converter = (json: string) => string | undefined;

const NUMERIC = new Set<ColumnType>(['integer', 'bigint', 'double', 'decimal', 'number']);
/** No type holds a longer one, and the work on its digits grows faster than its length. */
export const MAX_NUMERAL_CHARACTERS = 2000;
const NOT_FINITE = /^(NaN|nan|-?(Inf|inf|Infinity))$/;

const isNumeric = (type: ColumnType): boolean => NUMERIC.has(type);

/** Text in the form in which rows show the type, or undefined if it is no such value. */
export function shownText(text: string, type: ColumnType): string | undefined {
  if (type === 'binary')
    return /^[\w+/-]*={0,2}$/.test(text) && text.length % 4 !== 1
      ? Buffer.from(text, 'base64').toString('base64')
      : undefined;
  if (type === 'number' && JSON_NUMBER.test(text.trim())) return text.trim();
  try {
    const isExact = type === 'integer' || type === 'bigint' || type === 'decimal';
    const plain = isExact && /^-?\d+(\.\d+)?e/i.test(text) ? plainDecimal(text) : undefined;
    return cellText(plain ?? text, type === 'number' ? 'double' : type, {}, { column: '' });
  } catch (error) {
    if (error instanceof FormatError) return undefined;
    throw error;
  }
}

/** Nobody chose an inferred type, so it takes only values that would have led to it: `007` never becomes 7. */
function isOfKind(json: string, type: ColumnType, isText: boolean): boolean {
  if (!isText)
    return json.startsWith('"') ? type === 'text' : /^[tf]/.test(json) ? type === 'boolean' : isNumeric(type);
  if (type === 'text') return true;
  const text = plainText(json);
  const evidence = noEvidence();
  addText(evidence, text);
  const own = inferredType(evidence, false);
  return isNumeric(type) ? isNumeric(own) || NOT_FINITE.test(text.trim()) : own === type;
}

function valueConverter({ type }: ModelColumn, table: Table): Converter {
  const isText = holdsText(table);
  const isInferred = declaredColumns(table) === undefined;
  if (type === 'json' && (isInferred || !/^([ct]sv|text)$/.test(table.format))) return (json) => json;
  return (json) => {
    if (json === 'null') return json;
    if (/^[[{]/.test(json)) return undefined;
    if (type === 'text' && json.startsWith('"')) return json;
    const text = plainText(json);
    if (text.trim() === '' && type !== 'binary' && (isText || !isInferred)) return 'null';
    if (type === 'json') return isJson(text) ? text.replace(/[\r\n]/g, '').trim() : undefined;
    if (text.length > MAX_NUMERAL_CHARACTERS && type !== 'text' && type !== 'binary') return undefined;
    const shown = !isInferred || isOfKind(json, type, isText) ? shownText(text, type) : undefined;
    if (shown === undefined) return undefined;
    const isDouble = type === 'double' || type === 'number';
    if (isDouble && NOT_FINITE.test(shown)) return `"${shown}"`;
    return isDouble || type === 'integer' || type === 'boolean' ? shown : JSON.stringify(shown);
  };
}

export function converterFor(column: ModelColumn, table: Table): Converter {
  const convert = valueConverter(column, table);
  if (!column.array) return convert;
  return (json) => {
    if (json === 'null') return json;
    const items = asItems(json).map(convert);
    return items.includes(undefined) ? undefined : `[${items.join(',')}]`;
  };
}
