import { distinctNames } from '../column-names';
import type { Column, JsonType, ValueSchema } from '../tables';

/** How a value is shown and compared. `instant` is a timestamp with time zone; `other` is shown as the engine's text. */
export type ScalarKind =
  | 'boolean'
  | 'integer'
  | 'bigint'
  | 'decimal'
  | 'float'
  | 'text'
  | 'binary'
  | 'json'
  | 'date'
  | 'time'
  | 'timestamp'
  | 'instant'
  | 'interval'
  | 'other';

export interface ScalarType {
  readonly kind: ScalarKind;
  /** The SQL type, for the `dataModel`. */
  readonly format: string;
  /** Of a decimal, where the engine would round a value that has more digits. */
  readonly digits?: { readonly precision: number; readonly scale: number };
  /** Turns the engine's text into SQL's standard text, or for an interval into ISO 8601. Undefined if it cannot. */
  readonly fromWire?: (text: string) => string | undefined;
}

export type SqlType =
  | ScalarType
  | { readonly kind: 'array'; readonly element: SqlType }
  | { readonly kind: 'map'; readonly key: SqlType; readonly value: SqlType }
  | { readonly kind: 'row'; readonly fields: readonly Field[] };

export interface Field {
  readonly name: string;
  readonly type: SqlType;
  readonly description?: string;
}

const FORMATS: Partial<Record<ScalarKind, string>> = {
  float: 'double',
  text: 'varchar',
  binary: 'varbinary',
  instant: 'timestamp with time zone',
};

/** A scalar type, with Data Connect's name for its kind unless another is given. */
export function scalar(kind: ScalarKind, details: Partial<Omit<ScalarType, 'kind'>> = {}): ScalarType {
  return { kind, format: FORMATS[kind] ?? kind, ...details };
}

const JSON_TYPES: Partial<Record<SqlType['kind'], readonly JsonType[]>> = {
  boolean: ['boolean'],
  integer: ['integer'],
  // NaN and the infinities are strings.
  float: ['number', 'string'],
  json: ['object', 'array', 'string', 'number', 'boolean'],
  array: ['array'],
  map: ['object'],
  row: ['object'],
};

export const formatOf = (type: SqlType): string => ('format' in type ? type.format : type.kind);

/** Always nullable: an outer join can put a null in any column. */
function schemaOf(type: SqlType): ValueSchema {
  const schema: ValueSchema = { type: [...(JSON_TYPES[type.kind] ?? ['string']), 'null'], format: formatOf(type) };
  switch (type.kind) {
    case 'json':
      return { ...schema, items: {} };
    case 'array':
      return { ...schema, items: schemaOf(type.element) };
    case 'map':
      return { ...schema, additionalProperties: schemaOf(type.value) };
    case 'row':
      return { ...schema, properties: Object.fromEntries(columnsOf(type.fields).map((one) => [one.name, one.schema])) };
    default:
      return schema;
  }
}

export function columnsOf(fields: readonly Field[]): Column[] {
  const names = distinctNames(fields.map(({ name }) => name));
  return fields.map(({ name, type, description }, index) => ({
    name: names[index] ?? name,
    schema: { ...schemaOf(type), ...(description && { description }) },
  }));
}
