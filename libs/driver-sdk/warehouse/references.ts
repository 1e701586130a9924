/**
 * Finds every name in a query that may be a table or a function. It is no parser: wherever an engine could take a name
 * for a table, the name counts as one. So it may refuse a harmless query, and must never pass over a table.
 */
import type { Dialect } from './dialect';
import { isParenthesised, isSymbol, type Item, type Name, wordOf } from './outline';

export interface Reference {
  readonly role: 'table' | 'function' | 'table function';
  readonly name: Name;
}

export type Refuse = (item: Item, message: string) => never;

const words = (list: string): ReadonlySet<string> => new Set(list.split(' '));

export const QUERY_STARTS = words('select with values table from');
const WRITES = words('insert update delete merge');
const SET_OPERATORS = words('union intersect except minus');
const SORTS = words('group order sort cluster distribute');
const MYSQL_BEFORE_TABLE = words('from join straight_join table');
const RELATION_PREFIXES = words('lateral stream');
/** With one of these, brackets hold a relation and not a row of VALUES. */
const RELATION_LINKS = words('join lateral');
/** Functions whose arguments FROM parts. */
const FROM_FUNCTIONS = words('extract substring substr trim overlay');
const RESERVED_QUERY_WORDS = words('select with values table join union intersect except');
const QUERY_WORDS = new Set([...RESERVED_QUERY_WORDS, 'map', 'reduce', 'minus']);
/** After one of these, a bare `is` would be a column's name. */
const BEFORE_OPERAND = words(
  'select distinct all and or not like ilike rlike regexp div between from over zone collate',
);

function isDistinctFrom(items: readonly Item[], at: number, { reservesKeywords }: Dialect): boolean {
  const is = wordOf(items[at - 2]) === 'not' ? at - 3 : at - 2;
  if (wordOf(items[at - 1]) !== 'distinct' || wordOf(items[is]) !== 'is') return false;
  const operand = items[is - 1];
  if (reservesKeywords || isSymbol(operand, '?')) return true;
  return operand !== undefined && operand.kind !== 'symbol' && !BEFORE_OPERAND.has(wordOf(operand));
}

/** WHERE and its like are not among these: they may be aliases, and no comma of their own follows them. */
function endsFromClause(items: readonly Item[], at: number, { reservesKeywords, hasMysqlJoins }: Dialect): boolean {
  const [word, before] = [wordOf(items[at]), wordOf(items[at - 1])];
  // More tables may follow the hint `USE INDEX FOR ORDER BY (i)`.
  if (hasMysqlJoins && before === 'for') return false;
  if (hasMysqlJoins && word === 'limit') return true;
  const operator = ['all', 'distinct'].includes(before) ? wordOf(items[at - 2]) : before;
  if (isSymbol(items[at], '|>') || (SORTS.has(word) && wordOf(items[at + 1]) === 'by')) return true;
  if (reservesKeywords && word === 'values') return SET_OPERATORS.has(operator) && RESERVED_QUERY_WORDS.has(operator);
  if (word !== 'select') return false;
  return reservesKeywords || SET_OPERATORS.has(operator);
}

/** A statement can begin within or after a query of WITH, or after a pipe. `owner` stands before the items' brackets. */
function mayBeginStatement(items: readonly Item[], at: number, owner: Item | undefined, dialect: Dialect): boolean {
  const before = items[at - 1];
  if (!before) return wordOf(owner) !== 'row';
  if (isSymbol(before, '|>')) return true;
  // Spark needs no AS in WITH, and has FROM t INSERT INTO u.
  if (!dialect.reservesKeywords) return isParenthesised(before) || wordOf(items[at]) === 'insert';
  return isParenthesised(before) && ['as', 'materialized'].includes(wordOf(items[at - 2]));
}

export function referencesIn(query: readonly Item[], dialect: Dialect, refuse: Refuse): Reference[] {
  const found: Reference[] = [];

  /** Notes the item at a place where a relation begins. */
  function noteRelation(item: Item, next: Item | undefined): void {
    if (item.kind === 'group' || item.kind === 'number') return;
    if (item.kind !== 'name') return refuse(item, 'The name of a table must stand here.');
    if (QUERY_STARTS.has(wordOf(item)) || RELATION_PREFIXES.has(wordOf(item))) return;
    found.push({ role: isParenthesised(next) ? 'table function' : 'table', name: item });
    if (next?.kind === 'name' && next.parts.length > 1) found.push({ role: 'table', name: next });
    const endsWell =
      !next || next.kind === 'name' || isParenthesised(next) || isSymbol(next, ',') || isSymbol(next, '|>');
    if (!endsWell) refuse(next, "A table's name cannot go on like this. Put it in quotes.");
  }

  function refuseAction(items: readonly Item[], at: number, owner: Item | undefined): void {
    const [item, next] = [items[at], items[at + 1]];
    const word = wordOf(item);
    const before = items[at - 1];
    const mayWrite = mayBeginStatement(items, at, owner, dialect);
    const isAction =
      (WRITES.has(word) && mayWrite && next && next.kind !== 'symbol' && !isParenthesised(next)) ||
      (word === 'call' && isSymbol(before, '|>')) ||
      (word === 'using' && next?.kind === 'string');
    if (item && isAction)
      refuse(item, `A search only reads, so it cannot use ${word.toUpperCase()}. Quote such a name.`);
  }

  /** Some engines take `0x1` or `"a"` for a name. */
  function refuseLiteralAsName(item: Item, next: Item | undefined): void {
    const isName =
      (item.kind === 'number' && (isSymbol(next, '.') || (dialect.allowedCalls && isParenthesised(next)))) ||
      (item.kind === 'string' && (isSymbol(next, '.') || isParenthesised(next)));
    if (isName) refuse(item, `This is not allowed as a name. Quote a name as ${dialect.quote('name')}.`);
  }

  /** MariaDB reads `FROM .t` as a table of the current database, where the outline has the one name `FROM.t`. */
  function refuseLeadingDot(item: Item): void {
    if (item.kind === 'name' && item.parts.length > 1 && MYSQL_BEFORE_TABLE.has(item.firstWord ?? ''))
      refuse(item, "A table's name cannot begin with a dot.");
  }

  function scan(items: readonly Item[], place: 'relation' | 'arguments' | 'elsewhere', owner?: Item): void {
    const has = (test: (item: Item) => boolean): boolean => items.some(test);
    const isTuple = has((item) => isSymbol(item, ',')) && !has((item) => RELATION_LINKS.has(wordOf(item)));
    const isValue = items[0]?.kind === 'symbol' || (items[0]?.kind === 'string' && items.length === 1);
    const queryWords = dialect.reservesKeywords ? RESERVED_QUERY_WORDS : QUERY_WORDS;
    const fromPartsArguments =
      place === 'arguments' && !has((one) => queryWords.has(wordOf(one)) || isSymbol(one, '|>'));
    const startsDotted = items[0]?.kind === 'name' && items[0].parts.length > 1;
    const listsTables = place === 'relation' && !!dialect.hasMysqlJoins && !QUERY_STARTS.has(wordOf(items[0]));
    let atRelation = listsTables || (place === 'relation' && (startsDotted || (!isTuple && !isValue)));
    let inFromClause = listsTables;
    let inWithClause = wordOf(items[0]) === 'with';

    items.forEach((item, at) => {
      const [word, next] = [wordOf(item), items[at + 1]];
      refuseAction(items, at, owner);
      refuseLiteralAsName(item, next);
      if (dialect.hasMysqlJoins) refuseLeadingDot(item);
      if (atRelation) noteRelation(item, next);
      else if (endsFromClause(items, at, dialect)) inFromClause = false;
      if (at > 0 && (QUERY_WORDS.has(word) || word === 'from')) inWithClause = false;
      const namesColumns =
        inWithClause && word !== '' && wordOf(items[at + 2]) === 'as' && isParenthesised(items[at + 3]);
      // After AS stands a type or an alias, as in `AS decimal(9, 2)` and `AS t(a, b)`.
      const isNoCall = namesColumns || (dialect.allowedCalls && word !== '' && wordOf(items[at - 1]) === 'as');
      if (item.kind === 'name' && isParenthesised(next) && !isNoCall) found.push({ role: 'function', name: item });
      if (item.kind === 'group') {
        // A chained call puts a name of several parts in brackets, as in `(x).(SAFE.LEFT)(3)`.
        const [called] = isSymbol(items[at - 1], '.') && isParenthesised(next) ? item.items : [];
        if (called?.kind === 'name') found.push({ role: 'function', name: called });
        const isArguments = FROM_FUNCTIONS.has(wordOf(items[at - 1]));
        scan(item.items, atRelation ? 'relation' : isArguments ? 'arguments' : 'elsewhere', items[at - 1]);
      }

      const isFrom = word === 'from' && !(fromPartsArguments && at > 0) && !isDistinctFrom(items, at, dialect);
      inFromClause ||= isFrom || word === 'join';
      atRelation =
        isFrom ||
        word === 'join' ||
        (inFromClause && word === 'straight_join' && !!dialect.hasMysqlJoins) ||
        (word === 'table' && next?.kind !== 'symbol') ||
        (inFromClause && isSymbol(item, ',')) ||
        (atRelation && RELATION_PREFIXES.has(word) && !isSymbol(next, ','));
    });
  }

  scan(query, 'elsewhere');
  return found;
}
