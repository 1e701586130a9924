// The records of a JSON answer go by as a stream. What is left, with a few of them, is judged as a whole document.
import { createHash } from 'node:crypto';
import { FormatError, JsonListReader } from 'datalake-connector/formats';
import { cursorPaths } from '../configuration/pagination';
import type { Table } from '../configuration/table';
import type { RecordStream } from './document';
import { isBundle, outcomeTexts, readJson } from './json-document';
import { cachedMembersOf, CHOICE, jsonFinder, keysOf, valuesAt } from './json-path';
import type { TextSource } from './text';

/** A path as the keys that lead to one value, and the keys from its first choice on, which apply to that value. */
function splitAtChoice(path: string): { keys: string[]; choice: string[] } {
  const keys = keysOf(path === '/' ? '' : path);
  const at = keys.findIndex((key) => CHOICE.test(key));
  const [first = '', ...rest] = at < 0 ? [] : keys.splice(at);
  const name = CHOICE.exec(first)?.[1] ?? '';
  return { keys: name ? [...keys, name] : keys, choice: first ? [first.slice(name.length), ...rest] : [] };
}

/** A link or token that lies among the records, as `/items/99/id` does, needs them all. */
function holdsCursor(listKeys: readonly string[], { pagination }: Table): boolean {
  const overlaps = (path: string): boolean =>
    splitAtChoice(path).keys.every((key, at) => key === (listKeys[at] ?? key));
  return Object.values(cursorPaths(pagination)).some((path) => path !== undefined && overlaps(path));
}

async function documentOf(reader: JsonListReader, items: readonly string[]): Promise<string> {
  const text = await reader.documentWith(items);
  if (text === undefined) throw new FormatError('it is not valid JSON. It may be cut short; if not, check "format".');
  return text;
}

/** `again` gives the text once more, since a FHIR bundle may say that it is one only after its entries. */
export async function* streamJson(text: AsyncIterable<string>, again: TextSource, table: Table): RecordStream {
  const { keys, choice } = splitAtChoice(table.resultPath ?? '');
  const readsBundle = async (): Promise<boolean> => {
    const ahead = new JsonListReader(await again());
    for (const batches = ahead.items(keys); !(await batches.next()).done;);
    return isBundle(jsonFinder((await documentOf(ahead, [])).trim()), table);
  };
  const mayHaveOutcomes = keys.length === 1 && keys[0] === 'entry' && table.detectErrors !== false;
  let hasOutcomes: boolean | undefined;

  const reader = new JsonListReader(text);
  const unchosen = createHash('sha256');
  const [kept, records] = [[] as string[], [] as string[]];
  // A path with one match has other rules than one with several, so the stream starts at the second.
  let [matches, hasKeptValue] = [0, false];
  for await (const items of holdsCursor(keys, table) ? [] : reader.items(keys)) {
    for (const item of items) {
      const open = choice.length > 0 ? cachedMembersOf() : undefined;
      const isChosen = !open || valuesAt([`[${item}]`], choice.slice(0, 1), open).length > 0;
      const found = !isChosen ? [] : open ? valuesAt([item], choice.slice(1), open) : [item];
      const outcomes = mayHaveOutcomes && item.includes('OperationOutcome') ? outcomeTexts(item) : [];
      if (outcomes.length > 0) hasOutcomes ??= await readsBundle();
      if ((matches < 2 && (isChosen || !hasKeptValue)) || outcomes.length > 0) kept.push(item);
      else if (matches < 2) unchosen.update(`${item},`);
      hasKeptValue ||= item !== 'null';
      for (const json of found) {
        if (json !== 'null') matches++;
        if (!hasOutcomes || !outcomes.includes(json)) records.push(json);
      }
    }
    if (matches >= 2) yield records.splice(0).map((json) => ({ json }));
  }
  const document = readJson(await documentOf(reader, kept), table);
  if (matches < 2) yield document.records;
  return { ...document, unchosen: document.unchosen && document.unchosen + unchosen.digest('hex') };
}
