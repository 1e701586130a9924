/** Types and values as Trino writes them, after its ClientTypeSignature and JsonEncodingUtils. */
import { DuckDBTypeId as Id } from '@duckdb/node-api';
import { quoteName, timestampText, typeName } from './lake';

const SCALARS = {
  FLOAT: ['real'],
  VARCHAR: ['varchar', 2147483647],
  BLOB: ['varbinary'],
  TIME: ['time', 6],
  TIMESTAMP: ['timestamp', 6],
  'TIMESTAMP WITH TIME ZONE': ['timestamp with time zone', 6],
  INTERVAL: ['interval day to second'],
};

export function signatureOf(type) {
  const nested = (inner) => ({ kind: 'TYPE', value: signatureOf(inner) });
  if (type.typeId === Id.LIST) return { rawType: 'array', arguments: [nested(type.valueType)] };
  if (type.typeId === Id.MAP) return { rawType: 'map', arguments: [nested(type.keyType), nested(type.valueType)] };
  if (type.typeId === Id.STRUCT) {
    const field = (name, index) => ({ fieldName: { name }, typeSignature: signatureOf(type.entryTypes[index]) });
    return {
      rawType: 'row',
      arguments: type.entryNames.map((name, index) => ({ kind: 'NAMED_TYPE', value: field(name, index) })),
    };
  }
  const plain = SCALARS[typeName(type)] ?? [typeName(type).toLowerCase()];
  const [rawType, ...numbers] = type.typeId === Id.DECIMAL ? ['decimal', type.width, type.scale] : plain;
  return { rawType, arguments: numbers.map((value) => ({ kind: 'LONG', value })) };
}

export function displayName({ rawType, arguments: args }): string {
  if (args.length === 0 || rawType === 'varchar') return rawType;
  const parts = args.map(({ kind, value }) => {
    if (kind === 'NAMED_TYPE') return `${quoteName(value.fieldName.name)} ${displayName(value.typeSignature)}`;
    return kind === 'TYPE' ? displayName(value) : value;
  });
  return rawType.replace(/^\w+/, (name) => `${name}(${parts.join(rawType === 'decimal' ? ',' : ', ')})`);
}

/** JSON text, since a bigint is a bare number. A client without PARAMETRIC_DATETIME gets milliseconds. */
export function valueJson(type, value, isParametric: boolean): string {
  if (value === null) return 'null';
  const inner = (innerType) => (item) => valueJson(innerType, item, isParametric);
  const time = (micros) => timestampText(micros).slice(0, isParametric ? undefined : -3);
  switch (type.typeId) {
    case Id.LIST:
      return `[${value.items.map(inner(type.valueType))}]`;
    case Id.STRUCT:
      return `[${type.entryNames.map((name, index) => inner(type.entryTypes[index])(value.entries[name]))}]`;
    case Id.MAP:
      return `{${value.entries.map((entry) => `${JSON.stringify(String(entry.key))}:${inner(type.valueType)(entry.value)}`)}}`;
    case Id.BLOB:
      return `"${Buffer.from(value.bytes).toString('base64')}"`;
    case Id.TIME:
      return `"${time(value.micros).slice(11)}"`;
    case Id.TIMESTAMP:
      return `"${time(value.micros)}"`;
    case Id.TIMESTAMP_TZ:
      // Trino keeps the zone that a value was stored with, whatever the session's.
      return `"${time(value.micros + 19_800_000_000n)} +05:30"`;
    case Id.INTERVAL:
      return `"${value.days} ${timestampText(value.micros).slice(11, -3)}"`;
    case Id.FLOAT:
      return String(Number(value.toPrecision(7)));
    default:
      return typeof value === 'bigint' || typeof value === 'boolean' || Number.isFinite(value)
        ? String(value)
        : JSON.stringify(String(value));
  }
}
