// Views live in the URL's fragment. It works under any path prefix, and keeps file and table names out of proxies' logs.
import { useSyncExternalStore } from 'react';
import { connectionPath, withQuery } from '../api/client';

type Query = Parameters<typeof withQuery>[1];

export const href = (path = '', query: Query = {}): string => `#/${withQuery(path, query)}`;

export const connectionHref = (id: string, view = '', query?: Query): string =>
  href(connectionPath(id) + (view && `/${view}`), query);

export function navigate(target: string, { replace = false } = {}): void {
  if (replace) location.replace(target);
  else location.assign(target);
}

function subscribe(listener: () => void): () => void {
  addEventListener('hashchange', listener);
  return () => removeEventListener('hashchange', listener);
}

export function useLocation(): { path: string; query: Readonly<Record<string, string | undefined>> } {
  const hash = useSyncExternalStore(subscribe, () => location.hash);
  const [, path = '', query = ''] = /^#\/([^?]*)\??(.*)$/s.exec(hash) ?? [];
  return { path, query: Object.fromEntries(new URLSearchParams(query)) };
}
