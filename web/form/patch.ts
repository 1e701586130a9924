// A general JSON diff will not do: it shifts a list's values along, and would leave each saved secret with the wrong item.
import { isList, isMembers, isSame, keysOf, member, type Path, savedSecret, savedSecretsIn, toPointer } from './draft';

export interface Operation {
  readonly op: 'add' | 'replace' | 'remove';
  readonly path: string;
  readonly value?: unknown;
}

/** The smallest JSON Patch between two settled drafts. */
export function patchBetween(before: unknown, after: unknown, path: Path = []): Operation[] {
  if (isSame(before, after)) return [];
  if (isMembers(before) && isMembers(after)) {
    return keysOf(before, after).flatMap((key) =>
      patchBetween(member(before, key), member(after, key), [...path, key]),
    );
  }
  if (isList(before) && isList(after)) return patchOfList(before, after, path);
  if (after === undefined) return [{ op: 'remove', path: toPointer(path) }];
  return [{ op: before === undefined ? 'add' : 'replace', path: toPointer(path), value: after }];
}

const standIns = (value: unknown): string[] => savedSecretsIn(value).map(({ standIn }) => standIn);

function shareSecret(a: unknown, b: unknown): boolean {
  const ofA = standIns(a);
  return standIns(b).some((standIn) => ofA.includes(standIn));
}

/** For each item, the old one that it continues, or -1. They keep their order, as the form cannot move items. */
function originsOf(before: readonly unknown[], after: readonly unknown[]): number[] {
  const staysPut = (item: unknown, index: number): boolean =>
    standIns(item).length === 0 || shareSecret(item, before[index]);
  if (before.length === after.length && after.every(staysPut)) return after.map((_item, index) => index);
  let last = -1;
  return after.map((item, position) => {
    const neededLater = (old: unknown): boolean => after.slice(position + 1).some((later) => shareSecret(old, later));
    const origin = before.findIndex((old, index) => index > last && (shareSecret(old, item) || isSame(old, item)));
    if (origin < 0 || before.slice(last + 1, origin).some(neededLater)) return -1;
    last = origin;
    return origin;
  });
}

function patchOfList(before: readonly unknown[], after: readonly unknown[], path: Path): Operation[] {
  const origins = originsOf(before, after);
  const gone = [...before.keys()].filter((index) => !origins.includes(index)).reverse();
  return [
    ...gone.map((index): Operation => ({ op: 'remove', path: toPointer([...path, index]) })),
    ...origins.flatMap((origin, index) => patchBetween(before[origin], after[index], [...path, index])),
  ];
}

/** Saved secrets that a patch would have to write elsewhere, which takes their value. */
export function displacedSecrets(patch: readonly Operation[]): string[] {
  return patch.flatMap(({ path, value }) => savedSecretsIn(value).map(({ pointer }) => path + pointer));
}

function disowned(value: unknown): unknown {
  if (isList(value)) return value.map(disowned);
  if (isMembers(value)) return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, disowned(inner)]));
  return standIns(value).length > 0 ? savedSecret('an earlier version') : value;
}

/** Their version with my changes on top. Where both changed a value or a list, mine stands. */
export function reapply(base: unknown, mine: unknown, theirs: unknown): unknown {
  if (isSame(base, mine)) return theirs;
  if (isSame(base, theirs)) return mine;
  // Their list may hold other secrets at the same places, so mine must be given again.
  if (!isMembers(mine) || !isMembers(theirs)) return disowned(mine);
  const merged = keysOf(theirs, mine).map((key) => [
    key,
    reapply(member(base, key), member(mine, key), member(theirs, key)),
  ]);
  return Object.fromEntries(merged.filter(([, value]) => value !== undefined));
}
