import {
  type Argument,
  FLOAT_TYPES,
  integer,
  INTEGER_TYPES,
  integerConstant,
  type Rule,
  type Rules,
  sameRule,
  takes,
  typed,
  Unsupported,
} from './rule';
import { joined, sql, type Sql } from './sql';

const doubles = (args: readonly Argument[]): Sql =>
  joined(
    args.map((x) => sql`${x}::float8`),
    ', ',
  );

/** A double's text keeps every digit, where a direct cast keeps 15. */
export const asDecimal = (float: Sql): Sql => sql`(${float})::float8::text::numeric`;

function numberType({ type }: Argument): string {
  if (type !== undefined && [...INTEGER_TYPES, ...FLOAT_TYPES, 'numeric'].includes(type)) return type;
  if (type === 'unknown') return 'float8';
  throw new Unsupported('takes a number');
}

/** PostgreSQL would take an integer through a double, and lose a bigint's last digits. */
const keepingType = (name: string): Rule =>
  typed(
    1,
    1,
    ([x]) => sql`pg_catalog.${name}(${x}${INTEGER_TYPES.includes(x.type) ? '::numeric' : ''})::${numberType(x)}`,
  );

/** Halves go away from zero. PostgreSQL does that only for decimals. */
const round = typed(1, 2, (args) => {
  const [x] = args;
  const places = args.at(1);
  const type = numberType(x);
  if (!FLOAT_TYPES.includes(type))
    return sql`pg_catalog.round(${x}::numeric, ${places ? integer(places) : 0})::${type}`;
  const count = places ? integerConstant(places, 'number of places') : 0;
  // A power of ten is an exact double, and its inverse is not.
  const factor = sql`'1e${Math.abs(count)}'::float8`;
  const [scale, unscale] = count < 0 ? ['/', '*'] : ['*', '/'];
  return sql`(pg_catalog.round(${asDecimal(sql`${x} ${scale} ${factor}`)})::float8 ${unscale} ${factor})::${type}`;
});

const random = takes(0, 2, (args) => {
  const bounds = args.map((bound) => integerConstant(bound, 'bounds'));
  const high = bounds.pop();
  if (high === undefined) return sql`pg_catalog.random()`;
  const [low = 0] = bounds;
  if (low >= high) throw new Unsupported('was given an empty range');
  const type = Math.max(-low, high) < 2 ** 31 ? 'int4' : 'int8';
  return sql`(${low} + pg_catalog.floor(pg_catalog.random() * ${high - low})::int8)::${type}`;
});

const bitwise = (operator: string): Rule => takes(2, 2, ([x, y]) => sql`${x}::int8 ${operator} ${y}::int8`);

export const NUMBER_FUNCTIONS: Rules = {
  ...sameRule('ceil ceiling', keepingType('ceil')),
  floor: keepingType('floor'),
  sign: keepingType('sign'),
  truncate: keepingType('trunc'),
  round,
  ...sameRule(
    'exp ln log10 sqrt',
    takes(1, 1, (args, { name }) => sql`pg_catalog.${name}(${doubles(args)})`),
  ),
  ...sameRule(
    'pow power',
    takes(2, 2, (args) => sql`pg_catalog.power(${doubles(args)})`),
  ),
  log: takes(2, 2, ([base, x]) => sql`pg_catalog.ln(${x}::float8) / pg_catalog.ln(${base}::float8)`),
  ...sameRule('rand random', random),
  bitwise_and: bitwise('&'),
  bitwise_or: bitwise('|'),
  bitwise_xor: bitwise('#'),
  bitwise_not: takes(1, 1, ([x]) => sql`~ ${x}::int8`),
};
