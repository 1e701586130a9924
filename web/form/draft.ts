// What the form holds while it is edited: JSON, in which some values are still being typed or are saved secrets.
import type { Connection } from '../api/types';

/** A list's item is a number, and an object's member a string. */
export type Path = readonly (string | number)[];
export type Members = Readonly<Record<string, unknown>>;

/** Text that stands for another value, such as a number. It has a `problem` while it does not parse. */
export class Typed {
  constructor(
    readonly text: string,
    readonly value: unknown,
    readonly problem?: string,
  ) {}
}

/** A saved secret that is being replaced. Until the new value is given, the saved one stays. */
export class Replacement {
  constructor(
    readonly saved: string,
    readonly value: unknown,
  ) {}
}

/** Text, so that it survives the JSON editor; random, so that no real value looks like it. */
const SAVED = `saved secret ${crypto.getRandomValues(new Uint32Array(2)).join('')} at `;

/** Stands in for the secret that is saved at a pointer. */
export const savedSecret = (pointer: string): string => SAVED + pointer;
export const isSavedSecret = (value: unknown): value is `saved secret ${string}` =>
  typeof value === 'string' && value.startsWith(SAVED);

export const isList = (value: unknown): value is readonly unknown[] => Array.isArray(value);

export function isMembers(value: unknown): value is Members {
  if (typeof value !== 'object' || value === null) return false;
  return !isList(value) && !(value instanceof Typed) && !(value instanceof Replacement);
}

export function member(container: unknown, key: string | number): unknown {
  const holds = (isMembers(container) || isList(container)) && Object.hasOwn(container, key);
  return holds ? (container as Members)[key] : undefined;
}

export const valueAt = (root: unknown, path: Path): unknown => path.reduce(member, root);

export const without = (members: Members, keys: readonly string[]): Members =>
  Object.fromEntries(Object.entries(members).filter(([key]) => !keys.includes(key)));

export const toPointer = (path: Path): string =>
  path.map((key) => `/${String(key).replaceAll('~', '~0').replaceAll('/', '~1')}`).join('');

export const toPath = (pointer: string): string[] =>
  pointer
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));

export const isWithin = (pointer: string, outer: string): boolean => `${pointer}/`.startsWith(`${outer}/`);

export function withValue(container: unknown, [key, ...rest]: Path, value: unknown): unknown {
  if (key === undefined) return value;
  const inner = withValue(member(container, key), rest, value);
  return isList(container) ? container.with(Number(key), inner) : { ...(container as Members), [key]: inner };
}

/** The editable part of a connection, addressed as its patches are. */
export function draftOf({ name, monitor, configuration, secretsSet }: Connection): Members {
  const marked = (draft: unknown, pointer: string): unknown => withValue(draft, toPath(pointer), savedSecret(pointer));
  return secretsSet.reduce(marked, { name, monitor, configuration }) as Members;
}

/** The plain JSON that a draft stands for. */
export function settle(draft: unknown): unknown {
  if (draft instanceof Typed) return draft.value;
  if (draft instanceof Replacement) return draft.value === undefined ? draft.saved : settle(draft.value);
  if (isList(draft)) return draft.map(settle);
  if (!isMembers(draft)) return draft;
  const entries = Object.entries(draft).map(([key, value]) => [key, settle(value)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** Each saved secret in a settled value: where it is now, and its stand-in. */
export function savedSecretsIn(value: unknown, path: Path = []): { pointer: string; standIn: string }[] {
  if (isSavedSecret(value)) return [{ pointer: toPointer(path), standIn: value }];
  if (!isMembers(value) && !isList(value)) return [];
  return Object.entries(value).flatMap(([key, inner]) => savedSecretsIn(inner, [...path, key]));
}

export const keysOf = (...all: Members[]): string[] => [...new Set(all.flatMap(Object.keys))];

export function isSame(a: unknown, b: unknown): boolean {
  if (isList(a) && isList(b)) return a.length === b.length && a.every((item, index) => isSame(item, b[index]));
  if (isMembers(a) && isMembers(b)) return keysOf(a, b).every((key) => isSame(member(a, key), member(b, key)));
  return a === b;
}
