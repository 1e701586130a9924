import type { Dice } from './dice';
import { mangled } from './values';

// prettier-ignore
const ATOMS = [
  'id', 'name', 'depth', 'taken', '"name"', 'samples.id', 'tags', 'extra', '?', '?', 'NULL', 'true', '0', '-1', '2', '1.50', '1e308',
  '9223372036854775808', "''", "'a'", "'é🧬?'", "'(a)|[b'", "'$.n'", "'$1\\'", "'day'", "'%Y-%m'", "'UTC'", "DATE '2024-02-29'",
  "TIMESTAMP '2024-01-01 00:00:00.123456'", "INTERVAL '1' DAY", "X'00ff'", 'ARRAY[1, NULL]', 'ARRAY[]', "ROW(1, 'a')", 'current_date',
];
// prettier-ignore
const FUNCTIONS = [
  'abs', 'round', 'truncate', 'mod', 'power', 'log', 'sqrt', 'length', 'lower', 'substr', 'substring', 'strpos', 'replace', 'trim',
  'concat', 'split_part', 'chr', 'coalesce', 'if', 'nullif', 'greatest', 'count', 'max', 'sum', 'array_agg', 'regexp_like',
  'regexp_extract', 'regexp_replace', 'json_extract', 'json_extract_scalar', 'date_add', 'date_diff', 'date_trunc',
  'date_format', 'from_unixtime', 'day_of_week', 'year', 'ga4gh_type', 'to_json', 'unnest',
];
// prettier-ignore
const TYPES = [
  'varchar', 'varchar(2)', 'char(3)', 'tinyint', 'integer', 'bigint', 'double', 'real', 'decimal(5,2)', 'decimal', 'boolean', 'date',
  'time', 'timestamp(3)', 'timestamp with time zone', 'json', 'varbinary', 'array(integer)', 'int[]', 'interval', 'nothing',
];
const OPERATORS = ['+', '-', '*', '/', '%', '||', '=', '<', '<>', 'AND', 'LIKE', '?', '?|', '->', 'AT TIME ZONE'];

function expression(dice: Dice, depth: number): string {
  if (depth === 0 || dice.chance(35)) return dice.pick(ATOMS);
  const inner = () => expression(dice, depth - 1);
  const call = () => `${dice.pick(FUNCTIONS)}(${dice.several(3, inner).join(', ')})`;
  return dice.pick([
    call,
    call,
    () => `${inner()} ${dice.pick(OPERATORS)} ${inner()}`,
    () => `${dice.pick(['CAST', 'CAST', 'TRY_CAST'])}(${inner()} AS ${dice.pick(TYPES)})`,
    () => `(${inner()})[${inner()}]`,
    () => `(SELECT ${inner()})`,
    () => `CASE WHEN ${inner()} IS NULL THEN ${inner()} END`,
    () => `extract(${dice.pick(['year', 'dow', 'second'])} FROM ${inner()})`,
  ])();
}

/** A query on `samples` that is often valid, in PostgreSQL's SQL, DuckDB's or Data Connect's. */
export function query(dice: Dice): string {
  const value = () => expression(dice, 3);
  const sql = dice.pick([
    () => 'SELECT * FROM samples',
    () => `SELECT ${value()} FROM samples LIMIT 3`,
    () => `SELECT ${value()} FROM samples LIMIT 3`,
    () => `SELECT ${value()} AS a, ${value()} /* ? */ FROM samples ORDER BY 1`,
    () => `WITH t AS (SELECT * FROM samples WHERE ${value()} IS NOT NULL) SELECT * FROM t;`,
    () => `SELECT x FROM samples CROSS JOIN UNNEST(${value()}) AS u(x)`,
  ])();
  return dice.chance(15) ? mangled(dice, sql) : sql;
}
