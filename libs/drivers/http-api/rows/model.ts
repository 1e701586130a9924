import { type Column, columnOf, namedType, type ScalarType } from 'datalake-connector/driver-sdk';
import type { CellType } from 'datalake-connector/formats';
import type { Table } from '../configuration/table';

/** `number` is only inferred: it takes any number as it is written, since later pages have not been seen. */
export type ColumnType = CellType | 'binary' | 'number';

export interface ModelColumn {
  readonly name: string;
  readonly type: ColumnType;
  readonly array?: boolean;
  readonly description?: string;
}

const FORMATS: Partial<Record<ColumnType, string>> = {
  text: 'varchar',
  number: 'double',
  timestamptz: 'timestamp with time zone',
  binary: 'varbinary',
};

/** A time with more than microseconds is refused, and a decimal has as many digits as it comes with. */
export function scalarOf(type: ColumnType): ScalarType {
  return namedType(FORMATS[type] ?? type, type === 'decimal' ? undefined : 6);
}

/** Whether the format's values are all text, whatever they stand for. */
export const holdsText = ({ format }: Table): boolean => format !== 'json' && format !== 'jsonl';

/** Undefined for an open model, where every member of a record is a column. */
export function chosenNames({ columns, fields = {} }: Table): string[] | undefined {
  const names = columns?.map(({ name }) => name) ?? Object.keys(fields);
  return names.length > 0 ? names : undefined;
}

/** The columns that are known without a response. */
export function declaredColumns(table: Table): readonly ModelColumn[] | undefined {
  if (chosenNames(table) || table.method === 'HEAD') return table.columns;
  if (table.format === 'text') return [{ name: 'body', type: 'text' }];
  return table.format === 'blob' ? [{ name: 'body', type: 'binary' }] : undefined;
}

export function toColumn({ name, type, array, description }: ModelColumn): Column {
  const element = scalarOf(type);
  return columnOf({ name, description, type: array ? { kind: 'array', element } : element });
}
