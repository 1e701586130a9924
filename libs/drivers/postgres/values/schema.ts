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

/** `a, a` becomes `a, a_2`. A name that is not a repeat is never changed. */
export function distinctNames(names: readonly string[]): string[] {
  const taken = new Set(names);
  const lastSuffixes = new Map<string, number>();
  return names.map((name) => {
    let suffix = (lastSuffixes.get(name) ?? 0) + 1;
    while (suffix > 1 && taken.has(`${name}_${suffix}`)) suffix++;
    lastSuffixes.set(name, suffix);
    const distinct = suffix === 1 ? name : `${name}_${suffix}`;
    taken.add(distinct);
    return distinct;
  });
}
