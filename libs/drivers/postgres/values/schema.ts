import type { Column, JsonType, ValueSchema } from 'datalake-connector/driver-sdk';
import type { Attribute, PgType } from './types';

const JSON_TYPES: Partial<Record<PgType['kind'], readonly JsonType[]>> = {
  boolean: ['boolean'],
  integer: ['integer'],
  // NaN and the infinities are strings.
  float: ['number', 'string'],
  json: ['object', 'array', 'string', 'number', 'boolean'],
  array: ['array'],
  composite: ['object'],
  record: ['object'],
};

export function columnsOf(attributes: readonly Attribute[]): Column[] {
  return attributes.map(({ name, type, description }) => ({
    name,
    schema: { ...schemaOf(type), ...(description && { description }) },
  }));
}

/** Always nullable: an outer join, a child table or a foreign server can put a null in a NOT NULL column. */
function schemaOf(type: PgType): ValueSchema {
  const schema = { type: jsonTypesOf(type), format: type.format };
  switch (type.kind) {
    case 'json':
      return { ...schema, items: {} };
    case 'array': {
      // The server ignores declared dimensions, so any element may itself be an array.
      const types = new Set<JsonType>([...jsonTypesOf(type.element), 'array']);
      return { ...schema, items: { ...schemaOf(type.element), type: [...types], items: {} } };
    }
    case 'composite': {
      const properties = columnsOf(type.attributes).map((column) => [column.name, column.schema] as const);
      return { ...schema, properties: Object.fromEntries(properties) };
    }
    default:
      return schema;
  }
}

function jsonTypesOf({ kind }: PgType): JsonType[] {
  return [...(JSON_TYPES[kind] ?? ['string']), 'null'];
}
