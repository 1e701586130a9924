/** Schemas, rows and parameters as BigQuery's REST API writes them, after the types and parser of its Node client. */
import { DuckDBTypeId as Id } from '@duckdb/node-api';
import { quoteText, timestampText, typeName } from './lake';

const TYPES = {
  TINYINT: 'INTEGER',
  BIGINT: 'INTEGER',
  DOUBLE: 'FLOAT',
  DECIMAL: 'BIGNUMERIC',
  VARCHAR: 'STRING',
  BLOB: 'BYTES',
  TIMESTAMP: 'DATETIME',
  'TIMESTAMP WITH TIME ZONE': 'TIMESTAMP',
};

export function fieldOf({ name, type, comment }: { name; type; comment? }) {
  const description = comment ?? undefined;
  if (type.typeId === Id.LIST) return { ...fieldOf({ name, type: type.valueType }), mode: 'REPEATED', description };
  if (type.typeId !== Id.STRUCT)
    return { name, type: TYPES[typeName(type)] ?? typeName(type), mode: 'NULLABLE', description };
  const fields = type.entryNames.map((inner, index) => fieldOf({ name: inner, type: type.entryTypes[index] }));
  return { name, type: 'RECORD', mode: 'NULLABLE', fields, description };
}

function valueOf(type, value, isInt64: boolean) {
  if (value === null) return type.typeId === Id.LIST ? [] : null;
  const trimmed = (micros) => timestampText(micros).replace('.000000', '').replace(' ', 'T');
  switch (type.typeId) {
    case Id.LIST:
      return value.items.map((item) => ({ v: valueOf(type.valueType, item, isInt64) }));
    case Id.STRUCT:
      return rowOf(
        type.entryTypes,
        type.entryNames.map((name) => value.entries[name]),
        isInt64,
      );
    case Id.BLOB:
      return Buffer.from(value.bytes).toString('base64');
    case Id.TIME:
      return trimmed(value.micros).slice(11);
    case Id.TIMESTAMP:
      return trimmed(value.micros);
    case Id.TIMESTAMP_TZ:
      return isInt64 ? String(value.micros) : (Number(value.micros) / 1e6).toExponential().replace('e+', 'E');
    case Id.INTERVAL:
      return `0-${value.months} ${value.days} ${trimmed(value.micros)
        .slice(11)
        .replace(/\b0(\d)(?=[:.]|$)/g, '$1')}`;
    default:
      return String(value);
  }
}

export const rowOf = (types, values, isInt64: boolean) => ({
  f: values.map((value, index) => ({ v: valueOf(types[index], value, isInt64) })),
});

export function parameterSql({ parameterType: { type }, parameterValue: { value } }): string {
  if (type === 'BYTES') return `from_base64(${quoteText(value)})`;
  const decimal = `DECIMAL(38,${value.split('.')[1]?.length ?? 0})`;
  const names = {
    FLOAT64: 'DOUBLE',
    NUMERIC: decimal,
    BIGNUMERIC: decimal,
    DATETIME: 'TIMESTAMP',
    TIMESTAMP: 'TIMESTAMPTZ',
  };
  return `CAST(${quoteText(value)} AS ${names[type] ?? type})`;
}
