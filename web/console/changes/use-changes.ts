import { useInfiniteQuery } from '@tanstack/react-query';
import { connectionPath, getJson, withQuery } from '../../api/client';
import type { ChangePage } from '../../api/types';

const PAGE_SIZE = 100;

/** The feed runs oldest first. Its positions have no gaps, so it can be read backwards, a window at a time. */
async function readWindow(path: string, upTo: number | undefined, signal: AbortSignal) {
  const read = (pageSize: number, after?: number) => getJson<ChangePage>(withQuery(path, { after, pageSize }), signal);
  const {
    changes: [oldest],
    latestPosition,
    lastScan,
  } = await read(1);
  const last = upTo ?? latestPosition;
  const gone = oldest ? oldest.position - 1 : latestPosition;
  const after = Math.max(gone, last - PAGE_SIZE);
  const changes = after < last ? (await read(last - after, after)).changes : [];
  return { changes: changes.toReversed(), lastScan, older: after > gone ? after : undefined };
}

/** Newest first. */
export function useChanges(id: string) {
  const path = `${connectionPath(id)}/changes`;
  const query = useInfiniteQuery({
    queryKey: [path],
    queryFn: ({ pageParam, signal }) => readWindow(path, pageParam, signal),
    initialPageParam: undefined as number | undefined,
    getNextPageParam: ({ older }) => older,
    gcTime: 0,
  });
  const pages = query.data?.pages ?? [];
  return { query, items: pages.flatMap(({ changes }) => changes), lastScan: pages[0]?.lastScan };
}
