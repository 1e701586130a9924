import {
  type Argument,
  integer,
  integerConstant,
  padded,
  reusing,
  type Rule,
  type Rules,
  sameRule,
  stringConstant,
  takes,
  typed,
  Unsupported,
} from './rule';
import { literal, sql, type Sql } from './sql';

/** Java's white space, which leaves out the spaces that do not break. */
const SPACE = String.raw`[\t-\r\u001c-\u0020\u1680\u2000-\u2006\u2008-\u200a\u2028\u2029\u205f\u3000]+`;

const trimming = (pattern: string): Rule =>
  takes(1, 1, ([text]) => sql`pg_catalog.regexp_replace(${text}, ${literal(pattern)}, '', 'g')`);

/** A negative start counts from the end. A start of 0 or outside the string, or a length below 1, gives ''. */
const substring = typed(2, 3, ([value, start, length]) => {
  const text = padded(value);
  const given = length ? [text, start, length] : [text, start];
  given.slice(1).forEach((each) => integer(each));
  const cut = (whole: Sql, from: Sql, count?: Sql): Sql =>
    sql`pg_catalog.substr(${whole}, ${from}${count ? sql`, pg_catalog.int4larger(${count}::int4, 0)` : ''})`;
  if (Number(start.constant) > 0) return cut(text, integer(start), length);
  return reusing<readonly Argument[]>(given, (whole, from, count) => {
    const end = sql`pg_catalog.length(${whole}) + 1`;
    const place = sql`CASE WHEN ${from} > 0 THEN ${from} WHEN ${end} + ${from} > 0 THEN ${end} + ${from} WHEN ${from} < 0 THEN ${end} END`;
    return cut(whole, sql`${place}::int4`, count);
  });
});

const replace = takes(2, 3, ([text, search, replacement]) => {
  if (!replacement || search.constant) return sql`pg_catalog.replace(${text}, ${search}, ${replacement ?? "''"})`;
  // An empty search matches around every character.
  return reusing(
    [text, search, replacement],
    (whole, part, other) => sql`CASE WHEN ${part} = ''
      THEN pg_catalog.regexp_replace(${whole}, '', pg_catalog.replace(${other}, '\\', '\\\\'), 'g')
      ELSE pg_catalog.replace(${whole}, ${part}, ${other}) END`,
  );
});

const split = takes(2, 3, ([text, delimiter, limit]) => {
  const separator = stringConstant(delimiter, 'delimiter');
  const most = limit && integerConstant(limit, 'limit');
  if (separator === '' || (most ?? 1) < 1)
    throw new Unsupported('needs a delimiter that is not empty, and a limit above 0');
  return reusing([text], (whole) => {
    const parts = sql`(pg_catalog.string_to_array(${whole}, ${literal(separator)}))`;
    const limited = most
      ? sql`WHEN pg_catalog.cardinality(${parts}) > ${most}
        THEN ${parts}[:${most - 1}] || pg_catalog.array_to_string(${parts}[${most}:], ${literal(separator)})`
      : '';
    return sql`CASE WHEN ${whole} = '' THEN ARRAY[''] ${limited} ELSE ${parts} END`;
  });
});

export const TEXT_FUNCTIONS: Rules = {
  ...sameRule('substr substring', substring),
  replace,
  split,
  btrim: trimming(`^${SPACE}|${SPACE}$`),
  ltrim: trimming(`^${SPACE}`),
  rtrim: trimming(`${SPACE}$`),
  length: typed(1, 1, ([text]) => sql`pg_catalog.length(${padded(text)})::int8`),
  strpos: takes(2, 2, ([text, part]) => sql`pg_catalog.strpos(${text}, ${part})::int8`),
  position: takes(2, 2, ([part, text]) => sql`pg_catalog.position(${text}, ${part})::int8`),
  ...sameRule(
    'lpad rpad',
    takes(2, 3, ([text, size, pad], { name }) => sql`pg_catalog.${name}(${text}, ${integer(size)}, ${pad ?? "' '"})`),
  ),
  chr: takes(1, 1, ([code]) => sql`pg_catalog.chr(${integer(code)})`),
  codepoint: takes(1, 1, ([character]) => sql`pg_catalog.ascii(${character})`),
  format: takes(0, Infinity, () => {
    throw new Unsupported("is not supported: PostgreSQL's own, pg_catalog.format(), reads its format differently");
  }),
};
