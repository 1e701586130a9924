import {
  type CellType,
  FormatError,
  hasDecimalComma,
  hasSpacedValues,
  inferredType,
  MAX_DECIMAL_DIGITS,
  mergeEvidence,
  settingForNumbers,
} from 'datalake-connector/formats';
import type { ParquetColumn, TextColumn } from './engine/protocol';
import { literal } from './sql';

/** A column's SQL type in the table, and how to get it from what one file stores. */
export interface Typing<Stored> {
  readonly sqlType: string;
  readonly warning?: string;
  convert(value: string, stored: Stored): string;
}

/** All that JavaScript's `trim` takes, since that is how the values were judged. */
const SPACES = String.raw`^[\s\v\pZ\x{FEFF}]+|[\s\v\pZ\x{FEFF}]+$`;

const SQL_TYPES: Readonly<Record<CellType, string>> = {
  text: 'VARCHAR',
  boolean: 'BOOLEAN',
  integer: 'INTEGER',
  bigint: 'BIGINT',
  double: 'DOUBLE',
  decimal: 'DECIMAL',
  date: 'DATE',
  timestamp: 'TIMESTAMP',
  timestamptz: 'TIMESTAMP WITH TIME ZONE',
  json: 'JSON',
};

/** Each with the types that hold all its values, the narrowest first. */
const WIDER_TYPES = new Map(
  [
    'TINYINT SMALLINT INTEGER BIGINT HUGEINT DOUBLE',
    'SMALLINT INTEGER BIGINT HUGEINT DOUBLE',
    'INTEGER BIGINT HUGEINT DOUBLE',
    'BIGINT HUGEINT',
    'UTINYINT SMALLINT INTEGER BIGINT HUGEINT DOUBLE',
    'USMALLINT INTEGER BIGINT HUGEINT DOUBLE',
    'UINTEGER BIGINT HUGEINT DOUBLE',
    'UBIGINT HUGEINT',
    'FLOAT DOUBLE',
    'TIMESTAMP TIMESTAMP_NS',
  ].map((chain) => [chain.split(' ')[0], chain.split(' ')]),
);

const TIME = String.raw`\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?`;
/** The texts that a cast takes whole. Of any other it would round or drop a part. */
const WHOLE_TEXTS: Partial<Record<CellType, string>> = {
  integer: String.raw`[+-]?\d+(\.0*)?`,
  bigint: String.raw`[+-]?\d+(\.0*)?`,
  decimal: String.raw`[+-]?\d+(\.\d{0,10}0*)?`,
  date: String.raw`\d{4}-\d\d-\d\d`,
  timestamp: TIME,
  timestamptz: String.raw`${TIME}(Z|[+-]\d\d(:?\d\d)?)`,
};

export function textTyping(name: string, stored: readonly TextColumn[]): Typing<TextColumn> {
  const evidence = mergeEvidence(stored.map((column) => column.evidence));
  const type =
    stored.find(({ fixedType }) => fixedType)?.fixedType ??
    inferredType(
      evidence,
      stored.some(({ isJson }) => isJson),
    );
  if (type === 'decimal' && evidence.wholeDigits + evidence.scale > MAX_DECIMAL_DIGITS) {
    throw new FormatError(`"${name}" needs over ${MAX_DECIMAL_DIGITS} digits. Set its type to text.`);
  }
  const sqlType = type === 'decimal' ? `DECIMAL(${MAX_DECIMAL_DIGITS},${evidence.scale})` : SQL_TYPES[type];
  const setting =
    type === 'text' && !stored.some(({ fixedType }) => fixedType) ? settingForNumbers(evidence) : undefined;
  return {
    sqlType,
    warning:
      setting && `"${name}" holds numbers but is kept as text, and compares as text. Set "${setting}" to settle it.`,
    convert(value, { isJson, fixedType, evidence: own }) {
      if (fixedType) return type === 'text' ? value : `CAST(${value} AS ${sqlType})`;
      if (type === 'text') return isJson ? `json_extract_string(${value}, '$')` : value;
      if (type === 'json') return isJson ? `CAST(${value} AS JSON)` : `to_json(${value})`;
      let text = hasSpacedValues(own) ? `nullif(regexp_replace(${value}, '${SPACES}', '', 'g'), '')` : value;
      if (hasDecimalComma(own)) text = `replace(${text}, ',', '.')`;
      // DuckDB takes an offset only after seconds.
      if (type === 'timestamptz') text = `regexp_replace(${text}, '^(.{16})([Z+-])', '\\1:00\\2')`;
      return `CAST(${text} AS ${sqlType})`;
    },
  };
}

function commonType(types: readonly string[]): string | undefined {
  const decimals = types.map((type) => /^DECIMAL\((\d+),(\d+)\)$/.exec(type));
  if (new Set(types).size > 1 && decimals.every((found) => found !== null)) {
    const scale = Math.max(...decimals.map(([, , after]) => Number(after)));
    const digits = scale + Math.max(...decimals.map(([, all, after]) => Number(all) - Number(after)));
    return digits <= MAX_DECIMAL_DIGITS ? `DECIMAL(${digits},${scale})` : undefined;
  }
  const [first = [], ...others] = types.map((type) => WIDER_TYPES.get(type) ?? [type]);
  return first.find((type) => others.every((wider) => wider.includes(type)));
}

/** Types that differ between files are widened only where no value can change. Any other cast is checked row by row. */
export function parquetTyping(
  name: string,
  stored: readonly ParquetColumn[],
  declared?: CellType,
): Typing<ParquetColumn> {
  // A column of nulls alone has no type of its own.
  const types = [...new Set(stored.map(({ sqlType }) => sqlType.replace(/^VARIANT$/, 'JSON')))].filter(
    (type) => type !== '"NULL"',
  );
  const common = types.length === 0 ? 'VARCHAR' : commonType(types);
  const asDecimal = common?.startsWith('DECIMAL(') && common.endsWith(')') ? common : 'DECIMAL(38,10)';
  const sqlType = declared === 'decimal' ? asDecimal : declared ? SQL_TYPES[declared] : common;
  if (sqlType === undefined) {
    throw new FormatError(`"${name}" is ${types.join(' in one file and ')} in another. Set its type in "columnTypes".`);
  }
  return {
    sqlType,
    convert(value, { sqlType: own }) {
      const cast = `CAST(${value} AS ${sqlType})`;
      if (own === sqlType) return value;
      // By its digits, or 0.1 would become 0.10000000149011612.
      if (own === 'FLOAT' && sqlType === 'DOUBLE') return `CAST(CAST(CAST(${value} AS FLOAT) AS VARCHAR) AS DOUBLE)`;
      // The text differs by the file's own type, since files that share a scan are all read as its first.
      if (!declared || declared === 'text') return `CAST(CAST(${value} AS ${own}) AS ${sqlType})`;
      if (declared === 'json') return own === 'VARCHAR' ? cast : `to_json(CAST(${value} AS ${own}))`;
      const tried = `TRY_${cast}`;
      const isWhole = `${tried} IS NOT NULL AND regexp_full_match(trim(${value}), '${WHOLE_TEXTS[declared] ?? '.*'}')`;
      const isSame = own === 'VARCHAR' ? isWhole : `TRY_CAST(${tried} AS ${own}) = ${value}`;
      const problem = literal(`A value of "${name}" cannot be read as ${declared}. Change its type in "columnTypes".`);
      return `CASE WHEN ${value} IS NULL OR ${isSame} THEN ${tried} ELSE error(${problem}) END`;
    },
  };
}
