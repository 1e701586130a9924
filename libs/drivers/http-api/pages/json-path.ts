// Values stay JSON text from the response to the row, so no number is ever rounded.
import { distinctNames } from 'datalake-connector/driver-sdk';
import { jsonItems, jsonMembers } from 'datalake-connector/formats';

export type Members = ReadonlyMap<string, string>;

/** `link[relation=next]`: the items of `link` whose `relation` is `next`. With dots, that member may be nested. */
export const CHOICE = /^([^[]*)\[([^=]+)=(.*)\]$/s;

export const objectJson = (members: Iterable<readonly [string, string]>): string =>
  `{${Array.from(members, ([name, json]) => `${JSON.stringify(name)}:${json}`).join(',')}}`;

/** A string without its quotes; anything else as it is written. */
export const plainText = (json: string): string => (json.startsWith('"') ? (JSON.parse(json) as string) : json);

export const asItems = (json: string): string[] => (json.startsWith('[') ? jsonItems(json) : [json]);

/** An object's members, with a repeated name kept as `name_2` and an empty one as `column`; or a list's items by index. */
export function membersOf(json: string): Members {
  if (json.startsWith('[')) return new Map(jsonItems(json).map((item, at) => [String(at), item]));
  const entries = json.startsWith('{') ? jsonMembers(json) : [];
  const members = new Map(entries);
  if (members.size === entries.length && !members.has('')) return members;
  return new Map(
    distinctNames(entries.map(([name]) => name || 'column')).map((name, at) => [name, entries[at]?.[1] ?? 'null']),
  );
}

export const keysOf = (path: string): string[] =>
  path
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));

/** For a large value that is looked into more than once. */
export function cachedMembersOf(): (json: string) => Members {
  const opened = new Map<string, Members>();
  return (json) => {
    const members = opened.get(json) ?? membersOf(json);
    opened.set(json, members);
    return members;
  };
}

/** All that these keys, which may be choices, lead to from any of the values. */
export function valuesAt(values: string[], keys: readonly string[], open: (json: string) => Members): string[] {
  const member = (json: string, key: string): string | undefined => open(json).get(key);
  const step = (json: string, key: string): string[] => {
    const own = member(json, key);
    if (own !== undefined) return [own];
    const [, name, field, wanted] = CHOICE.exec(key) ?? [];
    if (field === undefined) return [];
    const items = asItems((name ? member(json, name) : json) ?? '[]');
    const nested = (item: string): string => field.split('.').reduce((at, part) => member(at, part) ?? 'null', item);
    return items.filter((item) => plainText(member(item, field) ?? nested(item)) === wanted);
  };
  return keys.reduce((found, key) => found.flatMap((json) => step(json, key)), values);
}

/** Follows JSON pointers, with choices, into one value. Several matches make a list; none is undefined. */
export function jsonFinder(root: string, open = cachedMembersOf()): (path: string) => string | undefined {
  return (path) => {
    const found = valuesAt([root], keysOf(path === '/' ? '' : path), open);
    return found.length > 1 ? `[${found.join(',')}]` : found[0];
  };
}

/** Sets a member of a request's body, by its name or by a path. */
export const withMember = (body: string, name: string, json: string): string =>
  withJsonAt(body.trim(), name.startsWith('/') ? keysOf(name) : [name], json);

function withJsonAt(json: string, [key, ...rest]: readonly string[], value: string): string {
  if (key === undefined) return value;
  const members = new Map(membersOf(json));
  members.set(key, withJsonAt(members.get(key) ?? '{}', rest, value));
  return json.startsWith('[') ? `[${[...members.values()].join(',')}]` : objectJson(members);
}
