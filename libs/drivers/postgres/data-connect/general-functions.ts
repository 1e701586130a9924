/** Conditions, arrays and aggregates. */
import {
  integer,
  INTEGER_TYPES,
  padded,
  reusing,
  type Rule,
  type Rules,
  sameRule,
  takes,
  typed,
  unlessNull,
  Unsupported,
} from './rule';
import { joined, sql } from './sql';

const aggregate = (rule: Rule): Rule => ({ ...rule, isAggregate: true });

export const GENERAL_FUNCTIONS: Rules = {
  ga4gh_type: takes(2, 2, ([value]) => value),
  if: takes(
    2,
    3,
    ([condition, then, otherwise]) => sql`CASE WHEN ${condition} THEN ${then} ELSE ${otherwise ?? 'NULL'} END`,
  ),
  ...sameRule(
    'greatest least',
    takes(1, 100, (args, { name }) => reusing(args, (...all) => unlessNull(all, sql`${name}(${joined(all, ', ')})`))),
  ),
  uuid: takes(0, 0, () => sql`gen_random_uuid()`),

  cardinality: takes(1, 1, ([array]) =>
    reusing([array], (x) => sql`COALESCE(pg_catalog.array_length(${x}, 1), pg_catalog.cardinality(${x}))::int8`),
  ),
  concat: typed(2, 100, (args) => {
    const arrays = args.filter(({ type }) => type?.endsWith('[]'));
    if (arrays.length === 0)
      return joined(args.some(({ type }) => type === 'bytea') ? args : ["''::text", ...args.map(padded)], ' || ');
    if (args.some((each) => !arrays.includes(each) && each.type !== 'unknown')) {
      throw new Unsupported('takes either strings or arrays, not both');
    }
    return reusing(args, (...all) => unlessNull(all, joined(all, ' || ')));
  }),
  unnest: {
    ...takes(1, 100, (args) => {
      // PostgreSQL would flatten an array of arrays, where the standard gives the inner arrays. Appending to one fails.
      const flat = args.map((array) =>
        reusing(
          [array],
          (x) => sql`CASE WHEN pg_catalog.array_ndims(${x}) > 1 THEN pg_catalog.array_append(${x}, NULL) ELSE ${x} END`,
        ),
      );
      return sql`unnest(${joined(flat, ', ')})`;
    }),
    isTableFunction: true,
  },

  count_if: aggregate(takes(1, 1, ([x], call) => call.aggregate('count', sql`CASE WHEN ${x} THEN 1 END`))),
  sum: aggregate(
    typed(1, 1, ([x], call) => {
      // PostgreSQL adds reals in single precision, and makes a decimal of bigints, which then divides differently.
      if (x.type === 'real') return sql`${call.aggregate('sum', sql`${x}::float8`)}::float4`;
      return sql`${call.aggregate('sum', x)}${INTEGER_TYPES.includes(x.type) ? '::int8' : ''}`;
    }),
  ),
  // PostgreSQL has neither for booleans or UUIDs.
  ...sameRule(
    'min max',
    aggregate(
      typed(1, 1, ([x], call) => {
        if (x.type === 'boolean') return call.aggregate(call.name === 'min' ? 'bool_and' : 'bool_or', x);
        return x.type === 'uuid'
          ? sql`${call.aggregate(call.name, sql`${x}::text COLLATE "C"`)}::uuid`
          : call.aggregate(call.name, x);
      }),
    ),
  ),
  avg: aggregate(
    typed(1, 1, ([x], call) => sql`${call.aggregate('avg', x)}${x.type === 'interval' ? '' : '::float8'}`),
  ),
  ...sameRule(
    'stddev stddev_pop stddev_samp variance var_pop var_samp',
    aggregate(takes(1, 1, ([x], call) => call.aggregate(call.name, sql`${x}::float8`))),
  ),
  ntile: aggregate(takes(1, 1, ([count], call) => sql`${call.aggregate('ntile', integer(count))}::int8`)),
};
