import { type CellOptions, type CellType, fitsBits, MAY_BE_THOUSANDS } from './cell-types';
import { isoMoment } from './moments';

/** What all the values of a column show about its type. It is JSON, and that of several files can be merged. */
export interface Evidence {
  seen: number;
  wholeDigits: number;
  /** The most and the fewest digits after the separator, among values that have any. */
  scale: number;
  leastScale: number;
}

const [TEXT, NESTED, BOOLEAN, DATE, TIMESTAMP, TIMESTAMPTZ, NUMBER] = [1, 2, 4, 8, 16, 32, 64];
const KINDS = 127;
const [OVER_32_BITS, OVER_64_BITS, EXPONENT, INEXACT, NOT_FINITE] = [128, 256, 512, 1024, 2048];
const [POINT, COMMA, SURE_POINT, SURE_COMMA, LAST_ZERO] = [4096, 8192, 16_384, 32_768, 65_536];
/** `PRINTED` is a double with more digits than it needs, `UNCLEAR` a separator of two meanings, `MISSING` such as NA. */
const [SPACED, PRINTED, UNCLEAR, MISSING] = [2 ** 17, 2 ** 18, 2 ** 19, 2 ** 20];
const MOMENTS = { date: DATE, timestamp: TIMESTAMP, timestamptz: TIMESTAMPTZ };

export const MAX_DECIMAL_DIGITS = 38;
/** No leading zero and no plus sign, which a number would lose. */
const NUMERAL = /^-?(?=[.,]?\d)(0|[1-9]\d*)?(?:([.,])(\d+))?(?:[eE]([+-]?)\d+)?$/;
/** The most common kind of number, which needs none of the other checks. */
const SMALL_WHOLE = /^(?:0|[1-9]\d{0,8})$/;

export const noEvidence = (): Evidence => ({ seen: 0, wholeDigits: 1, scale: 0, leastScale: MAX_DECIMAL_DIGITS });
export const isEmptyColumn = ({ seen }: Evidence): boolean => (seen & ~SPACED) === 0;
export const hasSpacedValues = ({ seen }: Evidence): boolean => (seen & SPACED) !== 0;
export const hasDecimalComma = ({ seen }: Evidence): boolean => (seen & COMMA) !== 0;

const significant = (numeral: string): string => numeral.replace(/[eE].*|[-.,]/g, '').replace(/^0+|(?<!0)0+$/g, '');

function survivesDouble(numeral: string, hasExponent: boolean): boolean {
  if (numeral.length <= 15 && !hasExponent) return true;
  return significant(String(Number(numeral.replace(',', '.')))) === significant(numeral);
}

/** As `%.17g` writes 0.00001: 1.0000000000000001e-05. */
function isPrintedDouble(numeral: string): boolean {
  const digits = significant(numeral);
  const value = Number(numeral.replace(',', '.'));
  return digits.length >= 17 && digits.length <= 21 && significant(value.toPrecision(digits.length)) === digits;
}

/** Gives false for what is no number. Outside JSON, `1e5` is a name: programs write `1e+05` or `1.0e5`. */
function addNumber(evidence: Evidence, text: string, isJson: boolean): boolean {
  if (SMALL_WHOLE.test(text)) {
    evidence.wholeDigits = Math.max(evidence.wholeDigits, text.length);
    evidence.seen |= NUMBER;
    return true;
  }
  const match = NUMERAL.exec(text);
  if (!match) return false;
  const [, whole = '', separator, fraction = '', exponentSign] = match;
  if (!isJson && (text === '-0' || (exponentSign === '' && !separator) || (!whole && separator === ','))) return false;

  let seen = NUMBER;
  if (exponentSign !== undefined) seen |= EXPONENT;
  else if (!separator && !fitsBits(text, 32)) seen |= fitsBits(text, 64) ? OVER_32_BITS : OVER_64_BITS;
  if (!survivesDouble(text, exponentSign !== undefined)) seen |= isPrintedDouble(text) ? PRINTED : INEXACT;
  if (separator) {
    seen |= separator === '.' ? POINT : COMMA;
    if (isJson || !MAY_BE_THOUSANDS.test(text)) seen |= separator === '.' ? SURE_POINT : SURE_COMMA;
    if (!isJson && fraction.length > 1 && fraction.endsWith('0') && whole > '0') seen |= LAST_ZERO;
    evidence.scale = Math.max(evidence.scale, fraction.length);
    evidence.leastScale = Math.min(evidence.leastScale, fraction.length);
  }
  evidence.wholeDigits = Math.max(evidence.wholeDigits, whole.length);
  evidence.seen |= seen;
  return true;
}

export function addText(evidence: Evidence, cell: string): void {
  if (evidence.seen & TEXT) return;
  const text = cell.trim();
  if (text !== cell) evidence.seen |= SPACED;
  if (text === '' || addNumber(evidence, text, false)) return;
  const moment = isoMoment(text);
  if (moment) evidence.seen |= MOMENTS[moment.type];
  else if (/^(true|false)$/i.test(text)) evidence.seen |= BOOLEAN;
  else if (/^(NA|N\/A|NULL|None|[.-])$/i.test(text)) evidence.seen |= MISSING;
  else evidence.seen |= /^(NaN|nan|-?(Inf|inf|Infinity))$/.test(text) ? NOT_FINITE : TEXT;
}

export function addJson(evidence: Evidence, json: string): void {
  if (json.startsWith('"')) evidence.seen |= TEXT;
  else if (json === 'true' || json === 'false') evidence.seen |= BOOLEAN;
  else if (!addNumber(evidence, json, true)) evidence.seen |= NESTED;
}

/** Keeps as text the columns of one file whose numbers could mean two things. Call it after the file's last row. */
export function settleNumbers(columns: readonly Evidence[], { decimalSeparator, delimiter }: CellOptions): void {
  const numeric = columns.filter(({ seen }) => (seen & KINDS) === NUMBER);
  const isProven = (sure: number): boolean => numeric.some(({ seen }) => seen & sure);
  const allows = (separator: '.' | ',', { seen }: Evidence): boolean => {
    if (decimalSeparator) return separator === decimalSeparator;
    if (delimiter !== ';')
      return separator === '.' && (delimiter === ',' || (seen & SURE_POINT) !== 0 || !isProven(SURE_COMMA));
    if (separator === ',') return (seen & SURE_COMMA) !== 0 || !isProven(SURE_POINT);
    return (seen & SURE_POINT) !== 0 || (isProven(SURE_POINT) && !isProven(SURE_COMMA));
  };
  const unclear = numeric.filter((column) => {
    const [point, comma] = [column.seen & POINT, column.seen & COMMA];
    return (point && comma) || (point && !allows('.', column)) || (comma && !allows(',', column));
  });
  for (const column of unclear) column.seen |= UNCLEAR;
}

export function mergeEvidence(all: readonly Evidence[]): Evidence {
  return all.reduce(
    (one, other) => ({
      seen: one.seen | other.seen,
      wholeDigits: Math.max(one.wholeDigits, other.wholeDigits),
      scale: Math.max(one.scale, other.scale),
      leastScale: Math.min(one.leastScale, other.leastScale),
    }),
    noEvidence(),
  );
}

function numberType({ seen, wholeDigits, scale, leastScale }: Evidence): CellType | undefined {
  if (seen & (UNCLEAR | MISSING)) return undefined;
  // 250.0 beside 250.00, or 1.1 beside 1.10, are codes that a number would merge.
  if (seen & LAST_ZERO && leastScale < scale && !(seen & EXPONENT)) return undefined;
  const isWhole = !(seen & (POINT | COMMA | EXPONENT | NOT_FINITE));
  if (isWhole && !(seen & OVER_64_BITS)) return seen & OVER_32_BITS ? 'bigint' : 'integer';
  if (!isWhole && !(seen & (seen & EXPONENT ? INEXACT : INEXACT | PRINTED))) return 'double';
  return seen & (EXPONENT | NOT_FINITE) || wholeDigits + scale > MAX_DECIMAL_DIGITS ? undefined : 'decimal';
}

/** The narrowest type that loses nothing of any value. Where none fits, text stays text and JSON stays JSON. */
export function inferredType(evidence: Evidence, isJson: boolean): CellType {
  const kind = evidence.seen & KINDS;
  const asWritten = isJson ? 'json' : 'text';
  if (kind === NUMBER) return numberType(evidence) ?? asWritten;
  if (kind === 0 || kind === TEXT) return 'text';
  if (evidence.seen & (NOT_FINITE | MISSING)) return asWritten;
  if (kind === BOOLEAN) return 'boolean';
  return (['date', 'timestamp', 'timestamptz'] as const).find((type) => MOMENTS[type] === kind) ?? asWritten;
}

/** For a column of numbers that stays text, and so compares as text: the setting that would make it numbers. */
export function settingForNumbers(evidence: Evidence): string | undefined {
  if ((evidence.seen & KINDS) !== NUMBER || numberType(evidence)) return undefined;
  return evidence.seen & MISSING ? 'nullValues' : evidence.seen & UNCLEAR ? 'decimalSeparator' : 'columnTypes';
}
