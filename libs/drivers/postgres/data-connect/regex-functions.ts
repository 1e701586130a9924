import { LRUCache } from 'lru-cache';
import { matchesAlike } from './regex-choices';
import { Pattern } from './regex-syntax';
import {
  type Argument,
  integerConstant,
  reusing,
  type Rules,
  stringConstant,
  takes,
  unlessNull,
  Unsupported,
} from './rule';
import { literal, sql, type Sql } from './sql';

const patternOf = (argument: Argument): Pattern => new Pattern(stringConstant(argument, 'pattern'));

/** A query is drafted several times, and may name one pattern often. */
const verdicts = new LRUCache<string, boolean>({ max: 500 });

/** For functions whose result depends on which text matched. */
function unambiguous(argument: Argument): Pattern {
  const pattern = patternOf(argument);
  const text = stringConstant(argument, 'pattern');
  const isAlike = verdicts.get(text) ?? matchesAlike(pattern.branches);
  verdicts.set(text, isAlike);
  if (isAlike) return pattern;
  throw new Unsupported(
    'has a pattern for which PostgreSQL could pick another match: avoid lazy repeats, and alternatives or optional groups that overlap',
  );
}

/** The pattern inside one more group, which stands for group 0, and the subscript of the group asked for. */
function withGroup(argument: Argument, group: Argument | undefined): [Sql, number] {
  const pattern = unambiguous(argument);
  const number = group ? integerConstant(group, 'group') : 0;
  if (number < 0 || number > pattern.groupCount) throw new Unsupported('names a group that its pattern lacks');
  return [literal(`(${pattern.toString()})`), number + 1];
}

function replacementOf(text: string, { groupCount }: Pattern): string {
  return text.replace(/\\(.?)|\$(\d*)/gsu, (_, escaped?: string, digits?: string) => {
    if (escaped) return escaped === '\\' ? '\\\\' : escaped;
    // Further digits belong to the number only while the pattern has such a group.
    const group = Number(digits?.[0]);
    const isLonger = digits !== undefined && digits.length > 1 && Number(digits.slice(0, 2)) <= groupCount;
    if (!digits || group > groupCount || isLonger) {
      throw new Unsupported('takes $0 to $9 for the groups that its pattern has, and \\$ for a dollar sign');
    }
    return `\\${group || '&'}${digits.slice(1)}`;
  });
}

export const REGEX_FUNCTIONS: Rules = {
  regexp_like: takes(2, 2, ([text, pattern]) => sql`${text}::text ~ ${literal(patternOf(pattern).toString())}`),
  regexp_extract: takes(2, 3, ([text, argument, group]) => {
    const [pattern, subscript] = withGroup(argument, group);
    return sql`(pg_catalog.regexp_match(${text}, ${pattern}))[${subscript}]`;
  }),
  regexp_extract_all: takes(2, 3, ([text, argument, group]) => {
    const [pattern, subscript] = withGroup(argument, group);
    return reusing([text], (whole) =>
      unlessNull(
        [whole],
        sql`ARRAY(SELECT found[${subscript}] FROM pg_catalog.regexp_matches(${whole}, ${pattern}, 'g') AS found)`,
      ),
    );
  }),
  regexp_replace: takes(2, 3, ([text, argument, replacement]) => {
    const pattern = unambiguous(argument);
    const other = replacement ? replacementOf(stringConstant(replacement, 'replacement'), pattern) : '';
    return sql`pg_catalog.regexp_replace(${text}, ${literal(pattern.toString())}, ${literal(other)}, 'g')`;
  }),
};
