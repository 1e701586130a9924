import { z } from 'datalake-connector/driver-sdk';
import { type Field, scalar, type ScalarType, type SqlType, TypeText } from 'datalake-connector/driver-sdk/warehouse';

/** By their names in SQL, and in Spark's JSON form of a type. */
const SCALARS = new Map<string, ScalarType>([
  ['boolean', scalar('boolean')],
  ['tinyint', scalar('integer', { format: 'tinyint' })],
  ['byte', scalar('integer', { format: 'tinyint' })],
  ['smallint', scalar('integer', { format: 'smallint' })],
  ['short', scalar('integer', { format: 'smallint' })],
  ['int', scalar('integer')],
  ['integer', scalar('integer')],
  ['bigint', scalar('bigint')],
  ['long', scalar('bigint')],
  ['float', scalar('float', { format: 'real' })],
  ['double', scalar('float')],
  ['string', scalar('text')],
  ['varchar', scalar('text')],
  ['char', scalar('text')],
  ['binary', scalar('binary')],
  ['variant', scalar('json')],
  ['date', scalar('date')],
  ['timestamp_ntz', scalar('timestamp')],
  ['timestamp', scalar('instant')],
  ['interval', scalar('interval')],
]);

const STRING = String.raw`'(?:[^'\\]|\\.|'')*'`;

function readField(text: TypeText): Field {
  const name = text.take(/^`((?:[^`]|``)*)`/)?.replaceAll('``', '`') ?? text.need(/^[^:<>]*/).trimEnd();
  text.need(/^:/);
  const type = readType(text);
  text.take(new RegExp(`^(?:NOT NULL)? ?(?:COMMENT ${STRING})?`, 'is'));
  return { name, type };
}

function readType(text: TypeText): SqlType {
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
  if (name === 'decimal') return scalar('decimal', { digits: { precision, scale } });
  return SCALARS.get(name) ?? scalar('other', { format: name });
}

/** A `type_text`, such as `ARRAY<STRUCT<id: BIGINT NOT NULL>>`. */
export const parseType = (typeText: string): SqlType => readType(new TypeText(typeText));

const sparkType: z.ZodType<SqlType> = z.lazy(() =>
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
export function catalogType(column: { type_text: string; type_json?: string }): SqlType {
  try {
    return z.object({ type: sparkType }).parse(JSON.parse(column.type_json ?? '')).type;
  } catch {
    return parseType(column.type_text);
  }
}
