import { type DuckDBType, DuckDBTypeId as Id } from '@duckdb/node-api';
import { type LogicalType, namedType, scalar, type ScalarType } from 'datalake-connector/driver-sdk';

/** Each has the `format` of the PostgreSQL type that holds it, so that both give one model. */
const SCALARS: Partial<Record<Id, ScalarType>> = {
  [Id.BOOLEAN]: namedType('boolean'),
  [Id.TINYINT]: scalar('integer', { format: 'smallint', bits: 8 }),
  [Id.SMALLINT]: namedType('smallint'),
  [Id.INTEGER]: namedType('integer'),
  [Id.SQLNULL]: namedType('integer'),
  [Id.BIGINT]: namedType('bigint'),
  [Id.UTINYINT]: scalar('integer', { format: 'smallint', bits: 8, isUnsigned: true }),
  [Id.USMALLINT]: scalar('integer', { bits: 16, isUnsigned: true }),
  [Id.UINTEGER]: scalar('bigint', { bits: 32, isUnsigned: true }),
  [Id.UBIGINT]: scalar('bigint', { format: 'decimal', bits: 64, isUnsigned: true }),
  [Id.HUGEINT]: namedType('decimal', 39),
  [Id.UHUGEINT]: namedType('decimal', 39),
  [Id.BIGNUM]: namedType('decimal'),
  [Id.FLOAT]: namedType('real'),
  [Id.DOUBLE]: namedType('double'),
  [Id.VARCHAR]: namedType('varchar'),
  [Id.ENUM]: namedType('varchar'),
  [Id.UUID]: namedType('uuid'),
  [Id.BLOB]: namedType('bytea'),
  [Id.GEOMETRY]: namedType('bytea'),
  [Id.DATE]: namedType('date'),
  [Id.TIME]: namedType('time', 6),
  [Id.TIME_NS]: namedType('time', 9),
  [Id.TIME_TZ]: namedType('time with time zone', 6),
  [Id.TIMESTAMP_S]: namedType('timestamp', 0),
  [Id.TIMESTAMP_MS]: namedType('timestamp', 3),
  [Id.TIMESTAMP]: namedType('timestamp', 6),
  [Id.TIMESTAMP_NS]: namedType('timestamp', 9),
  [Id.TIMESTAMP_TZ]: namedType('timestamp with time zone', 6),
  [Id.INTERVAL]: namedType('interval'),
};

export function logicalType(type: DuckDBType): LogicalType {
  if (type.alias === 'JSON' || type.typeId === Id.UNION) return scalar('json');
  switch (type.typeId) {
    case Id.DECIMAL:
      return namedType('decimal', type.width, type.scale);
    case Id.LIST:
    case Id.ARRAY:
      return { kind: 'array', element: logicalType(type.valueType) };
    case Id.MAP:
      return { kind: 'map', key: logicalType(type.keyType), value: logicalType(type.valueType) };
    case Id.STRUCT: {
      const fields = type.entryTypes.map((field, at) => ({
        name: type.entryNames[at] ?? '',
        type: logicalType(field),
      }));
      return { kind: 'row', fields };
    }
    default:
      return SCALARS[type.typeId] ?? scalar('other', { format: Id[type.typeId].toLowerCase() });
  }
}
