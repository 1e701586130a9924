import { isJson } from 'datalake-connector/driver-sdk';
import { fitsBits } from 'datalake-connector/driver-sdk/internal';
import { FormatError } from './errors';
import { dateAdvice, type DateOrder, writtenMoment } from './moments';

export const CELL_TYPES = [
  'text',
  'boolean',
  'integer',
  'bigint',
  'double',
  'decimal',
  'date',
  'timestamp',
  'timestamptz',
  'json',
] as const;
export type CellType = (typeof CELL_TYPES)[number];

export interface CellOptions {
  /** Left out, it is a point; in a file with semicolons, whichever the values prove. */
  readonly decimalSeparator?: '.' | ',';
  readonly dateOrder?: DateOrder;
  /** The file's, since semicolons go with decimal commas. */
  readonly delimiter?: string;
}

/** `1.234` and `1,234` are a fraction in one country and a thousand in the next. */
export const MAY_BE_THOUSANDS = /^-?[1-9]\d{0,2}[.,]\d{3}$/;

const BOOLEANS = new Map([
  ...['true', 't', 'yes', 'y', '1'].map((word) => [word, 'true'] as const),
  ...['false', 'f', 'no', 'n', '0'].map((word) => [word, 'false'] as const),
]);

function withPoint(text: string, { decimalSeparator, delimiter }: CellOptions): string | undefined {
  if (decimalSeparator === ',') return text.includes('.') ? undefined : text.replace(',', '.');
  if (decimalSeparator === '.' || delimiter !== ';') return text;
  return text.includes('.') && MAY_BE_THOUSANDS.test(text) ? undefined : text.replace(',', '.');
}

function numberText(written: string, type: CellType, options: CellOptions): string | undefined {
  if (type === 'double' && /^[+-]?(nan|inf|infinity)$/i.test(written)) {
    return /nan/i.test(written) ? 'NaN' : written.startsWith('-') ? '-Infinity' : 'Infinity';
  }
  const text = withPoint(written, options) ?? '';
  const [, sign, digits, fraction = '', exponent] =
    /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?([eE][+-]?\d+)?$/.exec(text) ?? [];
  if (digits === undefined) return undefined;
  if (type === 'double') return Number.isFinite(+text) ? String(+text) : undefined;
  // R writes 100000 as 1e+05. Such digits are few enough for a double to keep them.
  const isExactWhole = Number.isSafeInteger(+text) && +text !== 0 && (digits + fraction).length <= 15;
  if (exponent) return isExactWhole ? numberText(String(+text), type, {}) : undefined;
  const whole = `${sign === '-' ? '-' : ''}${digits.replace(/^0+/, '') || '0'}`;
  if (type === 'decimal') return fraction ? `${whole}.${fraction}` : whole;
  if (/[1-9]/.test(fraction) || !fitsBits(whole, type === 'integer' ? 32 : 64)) return undefined;
  return whole === '-0' ? '0' : whole;
}

function convert(cell: string, type: CellType, options: CellOptions): string | undefined {
  const text = cell.trim();
  switch (type) {
    case 'text':
      return cell;
    case 'json':
      return isJson(text) ? text : undefined;
    case 'boolean':
      return BOOLEANS.get(text.toLowerCase());
    case 'date':
    case 'timestamp':
    case 'timestamptz': {
      const moment = writtenMoment(text, options.dateOrder);
      if (moment?.type === 'date' && type === 'timestamp') return `${moment.text}T00:00:00.000`;
      // Databases export a date with the time of midnight.
      if (moment?.text.endsWith('T00:00:00.000') && type === 'date') return moment.text.slice(0, 10);
      return moment?.type === type ? moment.text : undefined;
    }
    default:
      return numberText(text, type, options);
  }
}

function adviceFor(text: string, type: CellType, { dateOrder, decimalSeparator }: CellOptions): string {
  const mayBeSeparator = !decimalSeparator && /^-?\d+[.,]\d+$/.test(text);
  const advice = /^(date|time)/.test(type)
    ? dateAdvice(text, dateOrder)
    : mayBeSeparator
      ? 'Set "decimalSeparator", or change the type.'
      : undefined;
  return advice ?? 'Change the type, or add the value to "nullValues".';
}

/** A cell's text in the form in which rows show its type. It throws for a value that the type cannot hold. */
export function cellText(
  cell: string,
  type: CellType,
  options: CellOptions,
  place: { readonly column: string; readonly line?: number },
): string {
  const text = convert(cell, type, options);
  if (text !== undefined) return text;
  const problem = `the value of "${place.column}" cannot be read as ${type}.`;
  throw new FormatError(`${problem} ${adviceFor(cell.trim(), type, options)}`, place.line);
}
