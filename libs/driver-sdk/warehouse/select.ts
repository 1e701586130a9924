import { DriverError } from '../errors';
import { sqlCondition } from '../sql/filters';
import type { Filter, TableReadRequest } from '../tables';
import type { Statement } from './dialect';
import type { Engine, Table } from './engine';
import { Bindings } from './parameters';
import type { Field } from '../values/types';

export function fieldOf(table: Table, name: string): Field {
  const field = table.fields.find((one) => one.name === name);
  if (!field) throw new DriverError('invalid-request', `The table has no column ${name}.`);
  return field;
}

/** The query of a table read. Its names come from the engine's catalog, and its values are parameters. */
export function selectStatement(
  { dialect, scope }: Pick<Engine, 'dialect' | 'scope'>,
  table: Table,
  fields: readonly Field[],
  { filters, limit }: Pick<TableReadRequest, 'filters' | 'limit'>,
): Statement {
  const bindings = new Bindings(dialect);
  const condition = (filter: Filter): string => {
    const field = fieldOf(table, filter.column);
    // With the alias, a column cannot be mistaken for the row of a table of the same name.
    const column = `${alias}.${dialect.quote(field.name)}`;
    return sqlCondition(filter, { column, bind: (value) => bindings.ofFilter(field, value) });
  };
  let alias = 't';
  while (table.fields.some(({ name }) => name.toLowerCase() === alias)) alias += '_';

  // A catalog may know no columns of a table in an outside system.
  const clauses = [
    `SELECT ${fields.map((field) => dialect.selected?.(field) ?? dialect.quote(field.name)).join(', ') || '*'}`,
    `FROM ${[scope.catalog, table.schema, table.name].map((part) => dialect.quote(part)).join('.')} AS ${alias}`,
    filters.length > 0 && `WHERE ${filters.map(condition).join(' AND ')}`,
    limit !== undefined && `LIMIT ${limit}`,
  ];
  return { sql: clauses.filter(Boolean).join(' '), parameters: bindings.parameters };
}
