import { cursorPaths } from '../configuration/pagination';
import type { Table } from '../configuration/table';
import { chosenNames } from '../rows/model';
import type { Document, Finder } from './document';
import { nothingAt, withoutChoice } from './empty-pages';
import {
  errorBesideRecords,
  errorInPlaceOfRecords,
  FAILURE_WORDS,
  failureAround,
  failureInPlaceOfRecord,
  outcomeWarning,
  reportedError,
  signsIn,
} from './error-signs';
import { asItems, cachedMembersOf, jsonFinder, keysOf, membersOf, plainText } from './json-path';

export const isOutcome = (find: Finder): boolean => find('/resourceType') === '"OperationOutcome"';

/** The paths of the objects on the way to a path's value, from the root. */
const parentsOf = (path: string): string[] =>
  path === '/' ? [] : [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index));

function failureOnTheWay(find: Finder, open: typeof membersOf, resultPath: string): string | undefined {
  const keys = keysOf(resultPath);
  for (const [depth, parent] of parentsOf(resultPath).entries()) {
    const json = find(parent);
    if (!json?.startsWith('{')) continue;
    const members = new Map(open(json));
    members.delete(withoutChoice(keys[depth] ?? '') ?? keys[depth] ?? '');
    const sign = failureAround(members) ?? signsIn(membersOf(members.get('responseHeader') ?? '')).flag;
    if (sign) return sign;
  }
  return undefined;
}

/** GraphQL makes a field null when it fails, and a null link or token would pass for the end. */
function lostItsCursor(find: Finder, { pagination: paging }: Table): boolean {
  const { next: path, more: morePath } = cursorPaths(paging);
  if (path === undefined || (find(path) ?? 'null') !== 'null' || (morePath && find(morePath) === 'false')) return false;
  const failedPaths = asItems(find('/errors') ?? '[]').map((error) =>
    ['/data', ...asItems(membersOf(error).get('path') ?? '[]').map(plainText)].join('/'),
  );
  return failedPaths.includes(path) || parentsOf(path).some((parent) => find(parent) === 'null');
}

/** Refuses an error that stands where the page's one record would, and gives a warning if that is in doubt. */
export function judgeLoneRecord(json: string, table: Table): string[] {
  const [members, find] = [membersOf(json), jsonFinder(json)];
  const paths = new Map(Object.entries(table.fields ?? {}));
  const isPresent = (name: string): boolean => {
    const path = paths.get(name);
    return path === undefined ? members.has(name) : find(path) !== undefined;
  };
  if (chosenNames(table)?.every(isPresent)) return [];
  const sign = isOutcome(find) ? 'OperationOutcome' : failureInPlaceOfRecord(members);
  if (sign) throw errorInPlaceOfRecords(sign);
  const { error, flag } = signsIn(members);
  if (error && members.has('data') && find('/errors/0/message')) return [errorBesideRecords(error)];
  return error && flag && !members.has('id')
    ? [`its one record may be an error, as "${error}" and "${flag}" say.`]
    : [];
}

export const isBundle = (find: Finder, { resultPath = '' }: Table): boolean =>
  find('/resourceType') === '"Bundle"' && !resultPath.includes('OperationOutcome');

/** If a bundle's entry tells what went wrong with the search: the entry and its resource, which are no records. */
export function outcomeTexts(entry: string): string[] {
  const find = jsonFinder(entry);
  const isNote = find('/resource/resourceType') === '"OperationOutcome"' && find('/search/mode') !== '"match"';
  return isNote ? [entry, find('/resource') ?? ''] : [];
}

/** FHIR puts what went wrong with a search among its matches. */
function withoutOutcomes(document: Document, find: Finder, resultPath: string): Document {
  const outcomes = asItems(find('/entry') ?? '[]').flatMap(outcomeTexts);
  if (outcomes.length === 0) return document;
  const issues = outcomes.flatMap((outcome) => asItems(membersOf(outcome).get('issue') ?? '[]'));
  const warning = outcomeWarning(issues.map((issue) => plainText(membersOf(issue).get('severity') ?? '')));
  const records = document.records.filter(
    ({ json = '' }) => !(resultPath.startsWith('/entry') && outcomes.includes(json)),
  );
  return { ...document, records, warnings: [...(document.warnings ?? []), warning] };
}

/** Refuses a page whose records an error has replaced or cut short, and gives the warnings for any other. */
function judge(find: Finder, open: typeof membersOf, list: string | undefined, table: Table): string[] {
  const { resultPath = '' } = table;
  const sign =
    isOutcome(find) && !resultPath.startsWith('/issue') ? 'OperationOutcome' : failureOnTheWay(find, open, resultPath);
  if (list?.startsWith('"') && list.length < 500 && FAILURE_WORDS.test(plainText(list)))
    throw reportedError('it has the text of an error in place of records.');
  // Beside an error, a text in place of the list is its message.
  const hasRecords =
    /^(\[\s*[^\s\]]|\{\s*")/.test(list ?? '') && !/^\[(\s*null\s*,?)+\]$/.test(list?.slice(0, 9999) ?? '');
  if (sign && !hasRecords) throw errorInPlaceOfRecords(sign);
  if (sign && lostItsCursor(find, table))
    throw reportedError('it reports an error in place of its next link or token.');
  return [...(sign ? [errorBesideRecords(sign)] : []), ...(list?.startsWith('{') ? judgeLoneRecord(list, table) : [])];
}

/** The text must be valid JSON. */
export function readJson(text: string, table: Table): Document {
  const { resultPath = '', emptyWhenMissing, detectErrors = true } = table;
  const [root, open] = [text.trim(), cachedMembersOf()];
  const find = jsonFinder(root, open);
  // A bare list has no room for an error.
  const isJudged = detectErrors && !root.startsWith('[');
  const found = find(resultPath) ?? 'null';
  const listPath = withoutChoice(resultPath);
  const list = find(listPath ?? resultPath);
  const warnings = isJudged ? judge(find, open, list, table) : [];
  if (found === 'null' && list === undefined && !emptyWhenMissing) throw nothingAt(resultPath);

  const records = found === 'null' ? [] : asItems(found).map((json) => ({ json }));
  const unchosen = found === 'null' && list !== undefined && list !== 'null' ? asItems(list).join() : undefined;
  const document = { records, find, unchosen, warnings, isLone: records.length === 1 && !list?.startsWith('[') };
  return isJudged && isBundle(find, table) ? withoutOutcomes(document, find, resultPath) : document;
}
