/** Types and Arrow chunks as Databricks writes them, after Spark's DataType and ArrowUtils. */
import { DuckDBTypeId as Id } from '@duckdb/node-api';
import * as arrow from '@uwdata/flechette';
import { quoteText, typeName } from './lake';

const { MICROSECOND } = arrow.TimeUnit;

/** The name in SQL, the name in JSON, the Arrow type, and the value that its builder takes. */
const SCALARS = {
  BOOLEAN: ['BOOLEAN', 'boolean', arrow.bool()],
  INTEGER: ['INT', 'integer', arrow.int32()],
  BIGINT: ['BIGINT', 'long', arrow.int64()],
  FLOAT: ['FLOAT', 'float', arrow.float32()],
  DOUBLE: ['DOUBLE', 'double', arrow.float64()],
  VARCHAR: ['STRING', 'string', arrow.utf8()],
  JSON: ['VARIANT', 'variant', arrow.utf8()],
  BLOB: ['BINARY', 'binary', arrow.binary(), ({ bytes }) => bytes],
  DATE: ['DATE', 'date', arrow.dateDay(), ({ days }) => days * 86_400_000],
  TIMESTAMP: ['TIMESTAMP_NTZ', 'timestamp_ntz', arrow.timestamp(MICROSECOND), ({ micros }) => micros],
  // The zone is the session's, which the API cannot set.
  'TIMESTAMP WITH TIME ZONE': [
    'TIMESTAMP',
    'timestamp',
    arrow.timestamp(MICROSECOND, 'Asia/Tokyo'),
    ({ micros }) => micros,
  ],
  INTERVAL: [
    'INTERVAL DAY TO SECOND',
    'interval day to second',
    arrow.duration(MICROSECOND),
    ({ days, micros }) => BigInt(days) * 86_400_000_000n + micros,
  ],
};

export function sparkType(type) {
  const orNull = (convert) => (value) => (value === null ? null : convert(value));
  if (type.typeId === Id.LIST) {
    const element = sparkType(type.valueType);
    const json = { type: 'array', elementType: element.json, containsNull: true };
    return {
      sql: `ARRAY<${element.sql}>`,
      json,
      arrow: arrow.list(element.arrow),
      value: orNull(({ items }) => items.map(element.value)),
    };
  }
  if (type.typeId === Id.MAP) {
    const [key, item] = [sparkType(type.keyType), sparkType(type.valueType)];
    const json = { type: 'map', keyType: key.json, valueType: item.json, valueContainsNull: true };
    const value = orNull(({ entries }) => entries.map((entry) => [key.value(entry.key), item.value(entry.value)]));
    return { sql: `MAP<${key.sql}, ${item.sql}>`, json, arrow: arrow.map(key.arrow, item.arrow), value };
  }
  if (type.typeId === Id.STRUCT) {
    const fields = type.entryNames.map((name, index) => ({ name, ...sparkType(type.entryTypes[index]) }));
    return {
      sql: `STRUCT<${fields.map(({ name, sql }) => `${/^\w+$/.test(name) ? name : `\`${name}\``}: ${sql}`).join(', ')}>`,
      json: {
        type: 'struct',
        fields: fields.map(({ name, json }) => ({ name, type: json, nullable: true, metadata: {} })),
      },
      arrow: arrow.struct(fields.map((field) => arrow.field(field.name, field.arrow))),
      value: orNull(({ entries }) => Object.fromEntries(fields.map(({ name, value }) => [name, value(entries[name])]))),
    };
  }
  const decimal = `decimal(${type.width},${type.scale})`;
  const [sql, json, arrowType, value = (same) => same] =
    type.typeId === Id.DECIMAL
      ? [decimal.toUpperCase(), decimal, arrow.decimal(type.width, type.scale), (one) => one.value]
      : SCALARS[typeName(type)];
  return { sql, json, arrow: arrowType, value: orNull(value) };
}

/** The library's builder takes a timestamp in milliseconds, so microseconds go in as plain integers. */
function asIntegers(type) {
  if (type.typeId === arrow.Type.Timestamp) return arrow.int64();
  return type.children
    ? { ...type, children: type.children.map((child) => ({ ...child, type: asIntegers(child.type) })) }
    : type;
}

export function arrowChunk(columns, rows): Uint8Array {
  const types = columns.map(({ type }) => sparkType(type));
  const data = types.map((type, index) =>
    arrow.columnFromArray(
      rows.map((row) => type.value(row[index])),
      asIntegers(type.arrow),
      { maxBatchRows: 150 },
    ),
  );
  const schema = {
    version: 4,
    endianness: 0,
    metadata: null,
    fields: columns.map(({ name }, index) => arrow.field(name, types[index].arrow)),
  };
  return arrow.tableToIPC(new arrow.Table(schema, data), { format: 'stream' });
}

export function parameterSql({ type = 'STRING', value }): string {
  return `CAST(${quoteText(value)} AS ${{ TIMESTAMP: 'TIMESTAMPTZ', TIMESTAMP_NTZ: 'TIMESTAMP' }[type] ?? type})`;
}
