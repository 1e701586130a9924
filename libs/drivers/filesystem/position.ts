import { type BlobListRequest, listMarker } from 'datalake-connector/driver-sdk';
import type { Raw } from './raw-names';

/** How far a list has come, in the order of a walk that takes each folder's names in byte order. */
export interface Position {
  /** The last key dealt with, or the folder that was last entered. */
  readonly key: Raw;
  /** Whether every key that starts with `key` has been dealt with too. */
  readonly withAllBelow: boolean;
}

export function toState({ key, withAllBelow }: Position): string {
  return `${withAllBelow ? '*' : '='}${key}`;
}

export function positionOf(request: BlobListRequest): Position {
  const { state } = request;
  const isForeign = typeof state === 'string' && !/^[*=]/.test(state);
  const marker = listMarker(isForeign ? { ...request, state: null } : request) ?? '=';
  return { key: marker.slice(1), withAllBelow: marker.startsWith('*') };
}

/** Whether nothing is left to do for this name in this folder. The state is only ever compared, never opened. */
export function hasPassed({ key, withAllBelow }: Position, folderKey: Raw, name: Raw): boolean {
  if (!key.startsWith(folderKey)) return false;
  const rest = key.slice(folderKey.length);
  const slash = rest.indexOf('/');
  if (slash === -1) return name <= rest || (withAllBelow && name.startsWith(rest));
  return name < rest.slice(0, slash) || (withAllBelow && rest === `${name}/`);
}
