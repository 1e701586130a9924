import type { BlobListRequest, BlobPage, JsonValue } from 'datalake-connector/driver-sdk';
import { abbreviate, ServiceError } from '../errors';
import { notGranted } from '../grants/granted-access';

/** Where a listing goes on: in which of the folders that the caller may see, and at which state of the driver. */
export interface ListPosition {
  readonly within: string;
  readonly state?: JsonValue;
}

/**
 * Lists only the `allowed` prefixes, one after another, and never asks the backend for anything else. Throws at once
 * for a request that lies outside them; the function that it gives fetches the page.
 */
export function listingWithin(
  allowed: readonly string[],
  { prefix, delimiter }: Pick<BlobListRequest, 'prefix' | 'delimiter'>,
  from: ListPosition | undefined,
) {
  const isAllowed = (key: string): boolean => allowed.some((one) => key.startsWith(one));
  const parts = isAllowed(prefix) ? [prefix] : allowed.filter((one) => one.startsWith(prefix));
  const folderAbove = (part: string): string | undefined => {
    const end = delimiter ? part.indexOf(delimiter, prefix.length) : -1;
    return delimiter && end !== -1 ? part.slice(0, end + delimiter.length) : undefined;
  };
  const toList = parts.filter((part) => folderAbove(part) === undefined);
  if (parts.length === 0 || (from && !isAllowed(from.within)))
    throw notGranted(`the prefix "${abbreviate(from?.within ?? prefix)}"`);
  if (from && !toList.includes(from.within)) {
    throw new ServiceError('page-expired', 'The grants have changed. Start from the first page.');
  }

  const within = from?.within ?? toList[0];
  const folders = from ? [] : [...new Set(parts.flatMap((part) => folderAbove(part) ?? []))];
  return async (
    list: (prefix: string, state?: JsonValue) => Promise<BlobPage>,
  ): Promise<Omit<BlobPage, 'next'> & { next?: ListPosition }> => {
    if (within === undefined) return { blobs: [], prefixes: folders };
    const { next: state, prefixes, ...page } = await list(within, from?.state);
    const nextPart = state === undefined ? toList[toList.indexOf(within) + 1] : within;
    return {
      ...page,
      prefixes: prefixes && [...folders, ...prefixes],
      next: nextPart === undefined ? undefined : { within: nextPart, state },
    };
  };
}
