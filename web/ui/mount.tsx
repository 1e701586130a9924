import '@fontsource-variable/inter/wght.css';
import '../styles/base.css';
import '../styles/controls.css';
import '../styles/form.css';
import { QueryClient, QueryClientProvider } from '@tanstack/react-query';
import { Component, type ReactNode } from 'react';
import { createRoot } from 'react-dom/client';
import { ErrorNotice } from './notice';

/** Many reads reach a backend and leave a call record, so none is repeated unasked. */
export const queryClient = new QueryClient({
  defaultOptions: {
    queries: { retry: false, refetchOnWindowFocus: false, refetchOnReconnect: false, networkMode: 'always' },
    mutations: { networkMode: 'always', gcTime: 0 },
  },
});

/** Keeps a bug in one view from blanking the page. */
export class Boundary extends Component<{ children: ReactNode }, { error?: unknown }> {
  override state: { error?: unknown } = {};

  static getDerivedStateFromError(error: unknown) {
    return { error };
  }

  override render() {
    const { error } = this.state;
    return error === undefined ? this.props.children : <ErrorNotice error={error} retry={() => location.reload()} />;
  }
}

export function mount(app: ReactNode): void {
  createRoot(document.getElementById('app') as HTMLElement).render(
    <QueryClientProvider client={queryClient}>
      <Boundary>{app}</Boundary>
    </QueryClientProvider>,
  );
}
