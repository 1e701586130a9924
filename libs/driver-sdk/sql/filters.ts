/** What a filter means: as SQL for an engine, or as a test of values for a backend that cannot filter. */
import type { Comparison, Filter } from '../tables';
import { compareNumerals } from '../values/numbers';
import type { LogicalType } from '../values/types';

/** How an engine's SQL filters one column. A dialect overrides only where it departs from standard SQL. */
export interface FilterDialect {
  /** The column, quoted. */
  readonly column: string;
  /** Checks a caller's value, binds it as a parameter, and gives the SQL that stands for it. */
  readonly bind: (value: string) => string;
  readonly isNull?: (isNull: boolean) => string;
  /** `operator` is SQL's, as `<=`. */
  readonly compare?: (operator: string, value: string) => string;
  readonly isIn?: (list: string) => string;
}

const OPERATORS: Readonly<Record<Comparison, { sql: string; holds: (order: number) => boolean }>> = {
  eq: { sql: '=', holds: (order) => order === 0 },
  ne: { sql: '<>', holds: (order) => order !== 0 },
  lt: { sql: '<', holds: (order) => order < 0 },
  lte: { sql: '<=', holds: (order) => order <= 0 },
  gt: { sql: '>', holds: (order) => order > 0 },
  gte: { sql: '>=', holds: (order) => order >= 0 },
};

export const isRange = (filter: Filter): filter is Filter & { value: string } => /^[lg]t/.test(filter.operator);

/** A filter as a condition that AND can join to others. No text of the caller's is in it. */
export function sqlCondition(filter: Filter, dialect: FilterDialect): string {
  const {
    column,
    bind,
    isNull = (wanted) => `${column} IS ${wanted ? '' : 'NOT '}NULL`,
    compare = (operator, value) => `${column} ${operator} ${value}`,
    isIn = (list) => `${column} IN (${list})`,
  } = dialect;
  if (filter.operator === 'isNull') return isNull(filter.isNull);
  if (filter.operator !== 'in') return compare(OPERATORS[filter.operator].sql, bind(filter.value));
  return filter.values.length > 0 ? isIn(filter.values.map((value) => bind(value)).join(', ')) : 'FALSE';
}

/** By bytes, which for text is by code points, and for dates needs years of four digits. */
function comparerFor({ kind }: LogicalType): (one: string, other: string) => number {
  if (['integer', 'bigint', 'decimal', 'float'].includes(kind)) return compareNumerals;
  // Without its Z, a time with fewer digits sorts first.
  const bytes = (text: string): Buffer =>
    kind === 'binary' ? Buffer.from(text, 'base64') : Buffer.from(kind === 'instant' ? text.slice(0, -1) : text);
  return (one, other) => bytes(one).compare(bytes(other));
}

/** A filter as a test of a value's text in a row. `shown` checks a caller's value, and writes it as rows would. */
export function valueTest(
  filter: Filter,
  type: LogicalType,
  shown: (value: string) => string,
): (text: string | null) => boolean {
  if (filter.operator === 'isNull') return (text) => (text === null) === filter.isNull;
  const wanted = (filter.operator === 'in' ? filter.values : [filter.value]).map((value) => shown(value));
  const [compare, { holds }] = [comparerFor(type), OPERATORS[filter.operator === 'in' ? 'eq' : filter.operator]];
  return (text) => text !== null && wanted.some((value) => holds(compare(text, value)));
}
