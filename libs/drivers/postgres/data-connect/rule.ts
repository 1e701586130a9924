/** What a function's translation is given, and what translations share. */
import { joined, sql, type Sql } from './sql';

export interface Argument extends Sql {
  /** The value of a string or a whole number that is written out, or given as a parameter. */
  readonly constant?: string | number;
  /** As the server names it; `unknown` for a string constant or NULL. Otherwise set only for a `typed` rule. */
  readonly type?: string;
  /** It calls a function such as random(), so evaluating it twice or only once would show. */
  readonly isVolatile: boolean;
}

export interface Call {
  readonly name: string;
  /** For an aggregate: calls `name` on `argument` with the caller's DISTINCT, ORDER BY, FILTER and OVER. */
  readonly aggregate: (name: string, argument: Sql) => Sql;
}

export interface Rule {
  readonly arity: readonly [min: number, max: number];
  /** Needs the types of its arguments, which costs a question to the server. */
  readonly typed?: boolean;
  readonly isAggregate?: boolean;
  /** Its result is a function call that may stand in FROM, where parentheses may not. */
  readonly isTableFunction?: boolean;
  readonly write: (args: Arguments, call: Call) => Sql;
}

/** A rule reads only as many as its arity allows for. Each is already in parentheses. */
export type Arguments = readonly [Argument, Argument, ...Argument[]];
export type Rules = Readonly<Record<string, Rule>>;

/** Its message goes on from the function's name. */
export class Unsupported extends Error {}

export const INTEGER_TYPES: readonly (string | undefined)[] = ['smallint', 'integer', 'bigint'];
export const FLOAT_TYPES: readonly (string | undefined)[] = ['real', 'double precision'];

export const takes = (min: number, max: number, write: Rule['write']): Rule => ({ arity: [min, max], write });
export const typed = (min: number, max: number, write: Rule['write']): Rule => ({
  ...takes(min, max, write),
  typed: true,
});

export const sameRule = (names: string, rule: Rule): Rules =>
  Object.fromEntries(names.split(' ').map((name) => [name, rule]));

/** A parameter can be far longer than a query, and these are written into the query. */
export const MAX_CONSTANT_LENGTH = 2000;

export function stringConstant({ constant }: Argument, role: string): string {
  if (typeof constant !== 'string') throw new Unsupported(`needs its ${role} as a string literal or parameter`);
  if (constant.length > MAX_CONSTANT_LENGTH || constant.includes('\0') || !constant.isWellFormed()) {
    throw new Unsupported(`needs a ${role} of at most ${MAX_CONSTANT_LENGTH} characters of valid Unicode, without NUL`);
  }
  return constant;
}

export function integerConstant({ constant }: Argument, role: string): number {
  if (typeof constant !== 'number') throw new Unsupported(`needs its ${role} as an integer literal or parameter`);
  return constant;
}

export function integer(argument: Argument, sqlType = 'int4'): Sql {
  const { constant, type = 'integer' } = argument;
  const isInteger =
    constant === undefined ? [...INTEGER_TYPES, 'unknown'].includes(type) : typeof constant === 'number';
  if (!isInteger) throw new Unsupported('was given another type where it takes an integer');
  return sql`${argument}::${sqlType}`;
}

/** The padding of a char(n) is part of its value, which PostgreSQL's functions would drop. */
export function padded(text: Argument): Argument {
  return text.type === 'character' ? { ...text, ...sql`(pg_catalog.textin(pg_catalog.bpcharout(${text})))` } : text;
}

export function requireStable(args: readonly Argument[]): void {
  if (!args.some(({ isVolatile }) => isVolatile)) return;
  throw new Unsupported('cannot take a random or clock value here; compute that in a subquery');
}

/** Beyond this an argument is computed once in a subquery, so nested calls grow by addition. */
const MAX_REPEATED_BYTES = 1000;

/**
 * For a body that uses arguments more than once. Small ones are repeated, which suits indexes, GROUP BY and window
 * functions. VALUES binds the others because it refuses a count(*) that a SELECT would take as its own.
 */
export function reusing<const Given extends readonly Argument[]>(
  args: Given,
  body: (...args: { [Key in keyof Given]: Sql }) => Sql,
): Sql {
  requireStable(args);
  const write = body as (...args: readonly Sql[]) => Sql;
  const variables = args.filter(({ type, constant }) => type !== 'unknown' && constant === undefined);
  if (variables.every(({ size }) => size <= MAX_REPEATED_BYTES)) return write(...args);
  const uses = args.map((each) =>
    variables.includes(each) ? sql`(bound.column${variables.indexOf(each) + 1})` : each,
  );
  return scalar(sql`SELECT ${write(...uses)} FROM (VALUES (${joined(variables, ', ')}) OFFSET 0) AS bound`);
}

/** COALESCE keeps ANY(...) from reading it as a set of rows. */
export const scalar = (query: Sql): Sql => sql`COALESCE((${query}))`;

export const unlessNull = (args: readonly Sql[], value: Sql): Sql =>
  sql`CASE WHEN pg_catalog.num_nulls(${joined(args, ', ')}) = 0 THEN ${value} END`;
