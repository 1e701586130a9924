import { nextPath, request, type RequestOptions } from './client';
import { type Progress, readTableText, type TableText } from './table-text';

export interface RowsState {
  readonly status: 'idle' | 'reading' | 'ready' | 'failed' | 'cancelled';
  /** All that was read so far: a cursor cannot go back. */
  readonly pages: readonly TableText[];
  readonly shown: number;
  /** The last page of the result has been read. */
  readonly complete: boolean;
  readonly error?: unknown;
  readonly elapsedMs?: number;
  /** Of the page being read. */
  readonly progress?: Progress;
}

const IDLE: RowsState = { status: 'idle', pages: [], shown: 0, complete: false };

/** Reads a table or a search page by page, and gives up its cursor as soon as nobody looks at it. */
export class RowReader {
  private state = IDLE;
  private next?: string;
  private running?: AbortController;
  private readonly listeners = new Set<() => void>();

  readonly snapshot = (): RowsState => this.state;

  readonly subscribe = (listener: () => void): (() => void) => {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  };

  start(path: string, options?: RequestOptions): void {
    const released = this.release();
    this.update({ ...IDLE, error: undefined, elapsedMs: undefined });
    void this.read(path, options, released);
  }

  show(index: number): void {
    if (index < this.state.pages.length) this.update({ shown: index });
    else if (this.next !== undefined && this.state.status !== 'reading') void this.read(this.next);
  }

  readonly cancel = (): void => {
    if (this.state.status === 'reading' || this.next !== undefined) this.update({ status: 'cancelled' });
    void this.release();
  };

  /** Open queries are capped for each connection. One whose DELETE is lost still ends when it has been idle. */
  private async release(): Promise<void> {
    const { next } = this;
    this.next = undefined;
    this.running?.abort();
    if (next !== undefined) await request(next, { method: 'DELETE', keepalive: true }).catch(() => undefined);
  }

  private async read(path: string, options?: RequestOptions, after?: Promise<void>): Promise<void> {
    const { signal } = (this.running = new AbortController());
    this.update({ status: 'reading', error: undefined, progress: undefined });
    try {
      await after;
      const startedAt = performance.now();
      const page = await this.pageWithRows(path, { ...options, signal });
      signal.throwIfAborted();
      const before = this.state.pages;
      const pages = page.rows.length > 0 || before.length === 0 ? [...before, page] : withWarnings(before, page);
      const elapsedMs = this.state.elapsedMs ?? performance.now() - startedAt;
      this.update({ status: 'ready', pages, shown: pages.length - 1, complete: this.next === undefined, elapsedMs });
    } catch (error) {
      if (signal.aborted) return;
      // Reading on after a lost page would skip its rows.
      void this.release();
      this.update({ status: 'failed', error });
    }
  }

  /** A slow search answers with empty pages until it has rows. */
  private async pageWithRows(path: string, options: RequestOptions & { signal: AbortSignal }): Promise<TableText> {
    const { signal } = options;
    const response = await request(path, options);
    signal.throwIfAborted();
    const next = (this.next = nextPath(path, response));
    const page = readTableText(await response.text());
    if (page.rows.length > 0 || next === undefined) return page;
    signal.throwIfAborted();
    this.update({ progress: page.progress });
    await new Promise((resolve) => setTimeout(resolve, Number(response.headers.get('retry-after')) * 1000));
    const later = await this.pageWithRows(next, { signal });
    return { ...later, warnings: [...page.warnings, ...later.warnings] };
  }

  private update(change: Partial<RowsState>): void {
    this.state = { ...this.state, ...change };
    for (const listener of this.listeners) listener();
  }
}

/** An empty last page is not shown, but its warnings must be. */
function withWarnings(pages: readonly TableText[], { warnings }: TableText): TableText[] {
  return pages.map((page, index) => (index === 0 ? { ...page, warnings: [...page.warnings, ...warnings] } : page));
}
