import type { Column, JsonType, ValueSchema } from 'datalake-connector/driver-sdk';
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

const SCHEMAS: Record<ColumnType, readonly [format: string, ...types: JsonType[]]> = {
  text: ['varchar', 'string'],
  boolean: ['boolean', 'boolean'],
  integer: ['integer', 'integer'],
  bigint: ['bigint', 'string'],
  // NaN and the infinities are strings.
  double: ['double', 'number', 'string'],
  number: ['double', 'number', 'string'],
  decimal: ['decimal', 'string'],
  date: ['date', 'string'],
  timestamp: ['timestamp', 'string'],
  timestamptz: ['timestamp with time zone', 'string'],
  json: ['json', 'object', 'array', 'string', 'number', 'boolean'],
  binary: ['varbinary', 'string'],
};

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
  const [format, ...types] = SCHEMAS[type];
  const value: ValueSchema = { type: [...types, 'null'], format, ...(type === 'json' && { items: {} }) };
  const schema: ValueSchema = array ? { type: ['array', 'null'], format: 'array', items: value } : value;
  return { name, schema: { ...schema, ...(description && { description }) } };
}
