import { type Comparison, DriverError, type Filter, type TableReadRequest } from 'datalake-connector/driver-sdk';
import { MAX_DECIMAL_DIGITS } from 'datalake-connector/formats';
import type { Query } from './engine/protocol';
import type { PlannedColumn } from './merged-columns';
import { foldCase, identifier, readParquet, unionAll } from './sql';
import { nullRow, type TablePlan } from './table-plan';

const OPERATORS: Readonly<Record<Comparison, string>> = { eq: '=', ne: '<>', lt: '<', lte: '<=', gt: '>', gte: '>=' };
/** Each piece is a scan to plan. A filter that few rows pass makes short pages rather than slow ones. */
const MAX_PIECES = 64;

const refuse = (message: string): DriverError => new DriverError('invalid-request', message);

function columnNamed({ columns }: TablePlan, name: string): PlannedColumn {
  const column = columns.find((one) => one.name === name);
  if (!column) throw refuse(`Column "${name}" does not exist.`);
  return column;
}

/** A cast alone would round 1.5 to fit a whole number, and so match rows that the caller did not ask for. */
function operand({ name, sqlType }: PlannedColumn, value: string, mark: string): string {
  if (/^(STRUCT|MAP|UNION|JSON)|\]$/.test(sqlType))
    throw refuse(`"${name}" can only be filtered by isNull. Use a search.`);
  if (sqlType === 'BLOB') return `from_base64(${mark})`;
  if (sqlType === 'DATE' && value.includes(':')) throw refuse(`The filter on "${name}" needs a date without a time.`);
  if (/^TIMESTAMP(_\w+)?$/.test(sqlType) && /:\d\d(\.\d+)? ?[+-]\d/.test(value)) {
    throw refuse(`The filter on "${name}" needs a time without an offset, as the column has no time zone.`);
  }
  const scale = /^DECIMAL\(\d+,(\d+)\)$/.exec(sqlType)?.[1];
  if (scale === undefined && !/INT(EGER)?$/.test(sqlType)) return `CAST(${mark} AS ${sqlType})`;
  const [numeral, fraction = ''] = /^\s*[+-]?\d+(?:\.(\d*?)0*)?\s*$/.exec(value) ?? [];
  if (numeral === undefined || (fraction && scale === undefined)) {
    throw refuse(`The filter on "${name}" needs a ${scale === undefined ? 'whole' : 'decimal'} number.`);
  }
  const exact = `DECIMAL(${MAX_DECIMAL_DIGITS},${Math.max(fraction.length, Number(scale))})`;
  return `CAST(${mark} AS ${scale === undefined ? (numeral.length > 9 ? 'HUGEINT' : 'INTEGER') : exact})`;
}

function condition(plan: TablePlan, filter: Filter, parameters: string[]): string {
  const column = columnNamed(plan, filter.column);
  const bound = (value: string): string => operand(column, value, `CAST($${parameters.push(value)} AS VARCHAR)`);
  const name = identifier(column.name);
  if (filter.operator === 'isNull') return `${name} IS ${filter.isNull ? '' : 'NOT '}NULL`;
  if (filter.operator !== 'in') return `${name} ${OPERATORS[filter.operator]} ${bound(filter.value)}`;
  return filter.values.length > 0 ? `${name} IN (${filter.values.map(bound).join(', ')})` : 'false';
}

/** The query for the next `count` rows from place `from` on, and the place up to which it looks. */
export function pageQuery(
  plan: TablePlan,
  request: TableReadRequest,
  from: number,
  count: number,
): { query: Query; end: number } {
  const columns = request.columns?.map((name) => columnNamed(plan, name)) ?? plan.columns;
  const parameters: string[] = [];
  const conditions = request.filters.map((filter) => condition(plan, filter, parameters));
  const wantedEnd = conditions.length > 0 ? plan.rowCount : Math.min(from + count, plan.rowCount);
  const pieces = plan.pieces
    .filter(({ offset, rowCount }) => offset + rowCount > from && offset < wantedEnd)
    .slice(0, MAX_PIECES);
  const last = pieces.at(-1);
  const end = last ? Math.min(wantedEnd, last.offset + last.rowCount) : wantedEnd;

  let place = 'place';
  while (plan.columns.some(({ name }) => foldCase(name) === place)) place += '_';
  const shown = columns.map(({ name }) => identifier(name)).join(', ');
  const scans = pieces.map(({ path, selectList, offset, rowNumber }) => {
    const within = [`${place} >= ${from - offset}`, `${place} < ${end - offset}`, ...conditions];
    const rows = `SELECT ${selectList}, ${rowNumber} AS ${place} FROM ${readParquet([path])} AS piece`;
    return `SELECT ${shown}, ${place} + ${offset} FROM (${rows}) WHERE ${within.join(' AND ')}`;
  });
  const none = `SELECT ${shown}, 0 FROM (${nullRow(plan)}) WHERE ${['false', ...conditions].join(' AND ')}`;
  const sandbox = { paths: plan.pieces.map(({ path }) => path), views: [], keepsOrder: true };
  return {
    query: { sandbox, sql: `FROM (${unionAll(scans) || none}) LIMIT ${count}`, parameters, hasPositions: true },
    end,
  };
}
