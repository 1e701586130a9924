import type { Comparison, Filter } from '../tables';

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

const OPERATORS: Readonly<Record<Comparison, string>> = { eq: '=', ne: '<>', lt: '<', lte: '<=', gt: '>', gte: '>=' };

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
  if (filter.operator !== 'in') return compare(OPERATORS[filter.operator], bind(filter.value));
  return filter.values.length > 0 ? isIn(filter.values.map((value) => bind(value)).join(', ')) : 'FALSE';
}
