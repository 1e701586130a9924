import type { Call, Column, CursorPage, PageLimits, Release, Rows } from 'datalake-connector/driver-sdk';
import { UNMETERED_BYTES } from 'datalake-connector/driver-sdk/internal';
import type { EngineProcess } from './engine-process';

const NEWLINE = 0x0a;

/** The pages of a query that an engine has started. A small result frees the engine at once, and is paged from memory. */
export class ResultPages {
  private hasEngine = true;
  private closing?: Promise<void>;
  /** The rows that are left, once it is known whether they are few. */
  private lastRows?: Promise<Buffer | undefined>;

  constructor(
    private readonly process: EngineProcess,
    private readonly columns: readonly Column[],
    private readonly release: Release,
  ) {}

  async first(limits: PageLimits, call: Call): Promise<CursorPage> {
    const page = await this.fromEngine(limits, call);
    // Not awaited, since the next rows of a query may be slow to come.
    this.lastRows = page.cursor && this.process.ask('lastRows', undefined, { signal: new AbortController().signal });
    this.lastRows?.then(
      (rows) => rows && this.releaseEngine(),
      () => this.releaseEngine(),
    );
    return page;
  }

  private async next(limits: PageLimits, call: Call): Promise<CursorPage> {
    const abort = (): void => void this.close();
    call.signal.addEventListener('abort', abort);
    const rows = await Promise.resolve(this.lastRows).finally(() => call.signal.removeEventListener('abort', abort));
    return rows ? this.fromMemory(rows, limits) : this.fromEngine(limits, call);
  }

  private async fromEngine(limits: PageLimits, call: Call): Promise<CursorPage> {
    const { rows, hasMore } = await this.process.page(limits, call);
    if (!hasMore) this.releaseEngine();
    return this.page(rows, hasMore, UNMETERED_BYTES);
  }

  private fromMemory(rows: Buffer, { maxRows, maxBytes }: PageLimits): CursorPage {
    let [count, end] = [0, 0];
    for (; count < maxRows && end < Math.min(maxBytes, rows.length); count++) end = rows.indexOf(NEWLINE, end) + 1;
    this.lastRows = Promise.resolve(rows.subarray(end));
    return this.page({ count, ndjson: rows.subarray(0, end) }, end < rows.length, 0);
  }

  private async close(): Promise<void> {
    if (this.hasEngine) await (this.closing ??= this.process.endQuery());
    this.releaseEngine();
  }

  private releaseEngine(): void {
    this.hasEngine = false;
    this.release();
  }

  private page(rows: Rows, hasMore: boolean, heldBytes: number): CursorPage {
    const close = (): Promise<void> => this.close();
    const next = (limits: PageLimits, call: Call) => this.next(limits, call);
    return { columns: this.columns, rows, cursor: hasMore ? { heldBytes, next, close } : undefined };
  }
}
