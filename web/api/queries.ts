import { useInfiniteQuery, type UseInfiniteQueryResult, useQuery } from '@tanstack/react-query';
import { connectionPath, getJson, nextPath, request } from './client';
import type { Problem } from './problem';
import type { Connection, ConnectionType, FrontendConfig } from './types';

/** A GET, cached under its path. */
export function useGet<Body>(
  path: string,
  options: { enabled?: boolean; refetchInterval?: number; staleTime?: number } = {},
) {
  return useQuery({ queryKey: [path], queryFn: ({ signal }) => getJson<Body>(path, signal), ...options });
}

export const useFrontendConfig = () => useGet<FrontendConfig>('config', { staleTime: Infinity });

export const useConnectionTypes = (enabled = true) =>
  useGet<ConnectionType[]>('connection-types', { enabled, staleTime: Infinity });

/** Read afresh and then left alone, so that an edit starts from the present version. */
export function useConnectionToEdit(id: string) {
  return useQuery({
    queryKey: ['to edit', id],
    queryFn: ({ signal }) => getJson<Connection>(connectionPath(id), signal),
    staleTime: Infinity,
    gcTime: 0,
  });
}

interface Page<Item> {
  readonly items: Item[];
  readonly warnings: Problem[];
  readonly next?: string;
}

/** A page may be empty although more follows, so this reads on until it has something to show. */
async function readPage<Item>(
  path: string,
  itemsOf: (body: never) => Item[],
  signal: AbortSignal,
): Promise<Page<Item>> {
  const warnings: Problem[] = [];
  for (let current = path; ;) {
    const response = await request(current, { signal });
    const body = (await response.json()) as { warnings?: Problem[] };
    const [items, next] = [itemsOf(body as never), nextPath(path, response)];
    warnings.push(...(body.warnings ?? []));
    if (items.length > 0 || next === undefined) return { items, warnings, next };
    current = next;
  }
}

/** A paged list that grows on request. */
export function useList<Item>(path: string, itemsOf: (body: never) => Item[]): List<Item> {
  const query = useInfiniteQuery({
    queryKey: ['list', path],
    queryFn: ({ pageParam, signal }) => readPage(pageParam, itemsOf, signal),
    initialPageParam: path,
    getNextPageParam: ({ next }) => next,
    gcTime: 0,
  });
  const pages = query.data?.pages ?? [];
  return { query, items: pages.flatMap(({ items }) => items), warnings: pages.flatMap(({ warnings }) => warnings) };
}

export interface List<Item> {
  readonly query: UseInfiniteQueryResult;
  readonly items: readonly Item[];
  readonly warnings?: readonly Problem[];
}
