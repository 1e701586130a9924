/** From a logical type to the JSON Schema that a `dataModel` shows, and back for a driver that gives only a schema. */
import { distinctNames } from '../column-names';
import type { Column, JsonType, ValueSchema } from '../tables';
import { type Field, formatOf, type LogicalType, namedType, scalar } from './types';

const JSON_TYPES: Partial<Record<LogicalType['kind'], readonly JsonType[]>> = {
  boolean: ['boolean'],
  integer: ['integer'],
  // NaN and the infinities are strings.
  float: ['number', 'string'],
  json: ['object', 'array', 'string', 'number', 'boolean'],
  array: ['array'],
  map: ['object'],
  row: ['object'],
};

function jsonTypesOf(type: LogicalType): JsonType[] {
  const types = type.kind === 'json' && type.isObject ? ['object' as const] : (JSON_TYPES[type.kind] ?? ['string']);
  return type.isNeverNull ? [...types] : [...types, 'null'];
}

function schemaOf(type: LogicalType): ValueSchema {
  const schema = { type: jsonTypesOf(type), format: formatOf(type) };
  switch (type.kind) {
    case 'json':
      return type.isObject ? schema : { ...schema, items: {} };
    case 'array': {
      const nested = type.mayNest && {
        type: [...new Set([...jsonTypesOf(type.element), 'array' as const])],
        items: {},
      };
      return { ...schema, items: { ...schemaOf(type.element), ...nested } };
    }
    case 'map':
      return { ...schema, additionalProperties: schemaOf(type.value) };
    case 'row':
      return { ...schema, properties: Object.fromEntries(columnsOf(type.fields).map((one) => [one.name, one.schema])) };
    default:
      return schema;
  }
}

export function columnOf({ name, type, description, declaredType }: Field): Column {
  const schema = { ...schemaOf(type), ...(description && { description }) };
  return { name, schema, logicalType: type, ...(declaredType && { declaredType }) };
}

/** A repeated name gets a suffix, as it does in rows. */
export function columnsOf(fields: readonly Field[]): Column[] {
  const names = distinctNames(fields.map(({ name }) => name));
  return fields.map((field, index) => columnOf({ ...field, name: names[index] ?? field.name }));
}

/** Of any driver's column. Where there is only a schema, and it allows values of several kinds, the type is `json`. */
export const logicalTypeOf = (column: Column): LogicalType => column.logicalType ?? typeOfSchema(column.schema);

function typeOfSchema(schema: Partial<ValueSchema> = {}): LogicalType {
  const allowed = [schema.type ?? 'null'].flat();
  const type = typeOfValues(
    schema,
    allowed.filter((one) => one !== 'null'),
  );
  return allowed.includes('null') ? type : { ...type, isNeverNull: true };
}

function typeOfValues(schema: Partial<ValueSchema>, allowed: readonly JsonType[]): LogicalType {
  const { format = '', items, properties, additionalProperties: others } = schema;
  const only = allowed.length === 1 ? allowed[0] : undefined;
  if (only === 'array') return { kind: 'array', element: typeOfSchema(items) };
  if (only === 'object' && properties && !others) {
    const fields = Object.entries(properties).map(([name, member]) => ({ name, type: typeOfSchema(member) }));
    return { kind: 'row', fields };
  }
  if (only === 'object' && !properties && others && typeof others === 'object')
    return { kind: 'map', key: scalar('text'), value: typeOfSchema(others) };

  const name = format.replace(/\s*\(.*\)/, '').toLowerCase();
  const named = namedType(name, ...(/\((\d+)(?:, ?(\d+))?\)/.exec(format)?.slice(1).filter(Boolean).map(Number) ?? []));
  const shown = jsonTypesOf(named);
  if (named.kind !== 'other' && allowed.length > 0 && allowed.every((one) => shown.includes(one))) return named;

  // The format is unknown, or at odds with the JSON type.
  if (only === 'string') return scalar('text');
  if (only === 'boolean' || only === 'integer') return scalar(only);
  const isNumber = allowed.includes('number') && allowed.every((one) => one === 'number' || one === 'integer');
  // A number whose format does not name a float may have more digits than a float holds.
  return scalar(isNumber && !format ? 'float' : 'json');
}
