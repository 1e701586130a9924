import { type DuckDBType, DuckDBTypeId as Id } from '@duckdb/node-api';
import { type JsonType, type ValueSchema } from 'datalake-connector/driver-sdk';

const ANY_JSON: readonly JsonType[] = ['object', 'array', 'string', 'number', 'boolean', 'null'];

/** Each type under the name of the PostgreSQL type that holds it, so that both give one model. */
const SCALARS: readonly (readonly [format: string, types: readonly JsonType[], ids: readonly Id[]])[] = [
  ['boolean', ['boolean'], [Id.BOOLEAN]],
  ['smallint', ['integer'], [Id.TINYINT, Id.UTINYINT, Id.SMALLINT]],
  ['integer', ['integer'], [Id.USMALLINT, Id.INTEGER, Id.SQLNULL]],
  ['bigint', ['string'], [Id.UINTEGER, Id.BIGINT]],
  ['decimal', ['string'], [Id.UBIGINT, Id.HUGEINT, Id.UHUGEINT, Id.BIGNUM, Id.DECIMAL]],
  ['real', ['number', 'string'], [Id.FLOAT]],
  ['double', ['number', 'string'], [Id.DOUBLE]],
  ['varchar', ['string'], [Id.VARCHAR, Id.ENUM]],
  ['bytea', ['string'], [Id.BLOB, Id.GEOMETRY]],
  ['time', ['string'], [Id.TIME, Id.TIME_NS]],
  ['time with time zone', ['string'], [Id.TIME_TZ]],
  ['timestamp', ['string'], [Id.TIMESTAMP, Id.TIMESTAMP_S, Id.TIMESTAMP_MS, Id.TIMESTAMP_NS]],
  ['timestamp with time zone', ['string'], [Id.TIMESTAMP_TZ]],
];

export function schemaOf(type: DuckDBType): ValueSchema {
  if (type.alias === 'JSON' || type.typeId === Id.UNION) return { type: ANY_JSON, format: 'json', items: {} };
  switch (type.typeId) {
    case Id.LIST:
    case Id.ARRAY:
      return { type: ['array', 'null'], format: 'array', items: schemaOf(type.valueType) };
    case Id.MAP:
      return { type: ['object', 'null'], format: 'map', additionalProperties: schemaOf(type.valueType) };
    case Id.STRUCT: {
      const fields = type.entryTypes.map((field, at) => [type.entryNames[at] ?? '', schemaOf(field)] as const);
      return { type: ['object', 'null'], format: 'row', properties: Object.fromEntries(fields) };
    }
    default: {
      const [format, types] = SCALARS.find(([, , ids]) => ids.includes(type.typeId)) ?? [];
      return { type: [...(types ?? ['string' as const]), 'null'], format: format ?? Id[type.typeId].toLowerCase() };
    }
  }
}
