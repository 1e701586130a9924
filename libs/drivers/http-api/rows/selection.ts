import { type Comparison, DriverError, type Filter, type TableReadRequest } from 'datalake-connector/driver-sdk';
import { type Members, objectJson, plainText } from '../pages/json-path';
import type { ColumnType, ModelColumn } from './model';
import { compareNumerals } from './numerals';
import { isNumeric, shownText } from './values';

const HOLDS: Record<Comparison, (order: number) => boolean> = {
  eq: (order) => order === 0,
  ne: (order) => order !== 0,
  lt: (order) => order < 0,
  lte: (order) => order <= 0,
  gt: (order) => order > 0,
  gte: (order) => order >= 0,
};

const invalid = (message: string): DriverError => new DriverError('invalid-request', message, { local: true });

/** By bytes, which for text is by code points. Without its Z, a time with fewer digits sorts first. */
function comparerFor(type: ColumnType): (one: string, other: string) => number {
  if (isNumeric(type)) return compareNumerals;
  const bytes = (text: string): Buffer =>
    type === 'binary' ? Buffer.from(text, 'base64') : Buffer.from(type === 'timestamptz' ? text.slice(0, -1) : text);
  return (one, other) => bytes(one).compare(bytes(other));
}

function testFor(filter: Filter, { name, type, array }: ModelColumn): (json: string) => boolean {
  if (filter.operator === 'isNull') return (json) => (json === 'null') === filter.isNull;
  if (array) throw invalid(`The column ${name} holds lists, so it takes only the filter isNull.`);
  if (type === 'json' && /^[lg]/.test(filter.operator))
    throw invalid(`The column ${name} holds JSON, which has no order.`);
  const wanted = (filter.operator === 'in' ? filter.values : [filter.value]).map((value) => {
    const shown = type === 'json' ? value : shownText(value, type);
    if (shown === undefined)
      throw invalid(`A filter's value is not of the type of the column ${name}, which is ${type}.`);
    return shown;
  });
  const [compare, holds] = [comparerFor(type), HOLDS[filter.operator === 'in' ? 'eq' : filter.operator]];
  return (json) => json !== 'null' && wanted.some((value) => holds(compare(plainText(json), value)));
}

/** The columns and rows that a request asks for. */
export class Selection {
  readonly columns: readonly ModelColumn[];
  private readonly tests;
  private readonly names;

  constructor(model: readonly ModelColumn[], { table, columns: names, filters }: TableReadRequest) {
    const find = (name: string): ModelColumn => {
      const column = model.find((one) => one.name === name);
      if (!column) throw invalid(`The model of the table ${table} has no column ${name}.`);
      return column;
    };
    this.names = names;
    this.columns = names?.map(find) ?? model;
    this.tests = filters.map((filter) => [filter.column, testFor(filter, find(filter.column))] as const);
  }

  /** The row's line, unless a filter leaves it out. */
  lineOf(row: Members): string | undefined {
    if (!this.tests.every(([name, test]) => test(row.get(name) ?? 'null'))) return undefined;
    return `${objectJson(this.names?.map((name) => [name, row.get(name) ?? 'null']) ?? row)}\n`;
  }
}
