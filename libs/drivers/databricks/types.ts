import { z } from 'datalake-connector/driver-sdk';
import { attempt } from 'datalake-connector/driver-sdk/internal';
import { type Field, type LogicalType, namedType, scalar, TypeText } from 'datalake-connector/driver-sdk/warehouse';

/** Each standard type, with its names in Databricks SQL and in Spark's JSON form of a type. */
const NAMES = Object.entries({
  boolean: ['boolean'],
  tinyint: ['tinyint', 'byte'],
  smallint: ['smallint', 'short'],
  integer: ['int', 'integer'],
  bigint: ['bigint', 'long'],
  real: ['float'],
  double: ['double'],
  varchar: ['string', 'varchar', 'char'],
  varbinary: ['binary'],
  json: ['variant'],
  date: ['date'],
  timestamp: ['timestamp_ntz'],
  'timestamp with time zone': ['timestamp'],
  interval: ['interval'],
});

const STRING = String.raw`'(?:[^'\\]|\\.|'')*'`;

function readField(text: TypeText): Field {
  const name = text.take(/^`((?:[^`]|``)*)`/)?.replaceAll('``', '`') ?? text.need(/^[^:<>]*/).trimEnd();
  text.need(/^:/);
  const type = readType(text);
  text.take(new RegExp(`^(?:NOT NULL)? ?(?:COMMENT ${STRING})?`, 'is'));
  return { name, type };
}

function readType(text: TypeText): LogicalType {
  const name = text.need(/^\w+/).toLowerCase();
  if (text.take(/^</)) {
    if (name === 'struct') return { kind: 'row', fields: text.list(() => readField(text), /^>/) };
    const [element = scalar('other'), value] = text.list(() => readType(text), /^>/);
    return value ? { kind: 'map', key: element, value } : { kind: 'array', element };
  }
  const [precision = 10, scale = 0] =
    text
      .take(/^\(([^)]*)\)/)
      ?.split(',')
      .map(Number) ?? [];
  text.take(name === 'interval' ? /^(?:year|month|day|hour|minute|second)(?: to \w+)?/i : /^collate [\w.]+/i);
  if (name === 'decimal') return namedType(name, precision, scale);
  const [format] = NAMES.find(([, names]) => names.includes(name)) ?? [];
  // Every timestamp is to the microsecond.
  return format ? namedType(format, 6) : scalar('other', { format: name });
}

/** A `type_text`, such as `ARRAY<STRUCT<id: BIGINT NOT NULL>>`. */
export const parseType = (typeText: string): LogicalType => readType(new TypeText(typeText));

const sparkType: z.ZodType<LogicalType> = z.lazy(() =>
  z.union([
    z.string().transform(parseType),
    z
      .object({ elementType: sparkType })
      .transform(({ elementType }) => ({ kind: 'array' as const, element: elementType })),
    z
      .object({ keyType: sparkType, valueType: sparkType })
      .transform(({ keyType, valueType }) => ({ kind: 'map' as const, key: keyType, value: valueType })),
    z
      .object({ fields: z.array(z.object({ name: z.string(), type: sparkType })) })
      .transform(({ fields }) => ({ kind: 'row' as const, fields })),
  ]),
);

/** Unity Catalog's `type_text` leaves field names unquoted and cuts a long struct short, so its `type_json` comes first. */
export function catalogType(column: { type_text: string; type_json?: string }): LogicalType {
  const described = attempt(() => z.object({ type: sparkType }).parse(JSON.parse(column.type_json ?? '')));
  return described?.type ?? parseType(column.type_text);
}
