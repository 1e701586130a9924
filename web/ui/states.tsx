import type { UseQueryResult } from '@tanstack/react-query';
import { LoaderCircle, type LucideIcon } from 'lucide-react';
import type { ReactNode } from 'react';
import { Button } from './button';
import { ErrorNotice } from './notice';

export function Loading({ children = 'Loading…' }: { children?: ReactNode }) {
  return (
    <p className="loading" role="status">
      <LoaderCircle className="spin" />
      {children}
    </p>
  );
}

export function Empty({ icon: Icon, title, children }: { icon: LucideIcon; title: string; children?: ReactNode }) {
  return (
    <div className="empty">
      <Icon />
      <h2>{title}</h2>
      {children}
    </div>
  );
}

interface LoadedProps<Data> {
  readonly query: UseQueryResult<Data>;
  /** A way out after a failure, for a view that has no other. */
  readonly onCancel?: () => void;
  readonly children: (data: Data) => ReactNode;
}

/** Shows a query's data, or else that it is loading or why it failed. */
export function Loaded<Data>({ query, onCancel, children }: LoadedProps<Data>) {
  if (query.isPending) return <Loading />;
  if (!query.isError) return children(query.data);
  return (
    <div className="stack">
      <ErrorNotice error={query.error} retry={query.refetch} />
      {onCancel && (
        <footer className="form-actions">
          <Button onClick={onCancel}>Cancel</Button>
        </footer>
      )}
    </div>
  );
}
