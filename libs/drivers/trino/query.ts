import { DriverError, type Progress, type ReserveBytes, z } from 'datalake-connector/driver-sdk';
import { type Batch, type Execution, shapedAnswer, type Statement } from 'datalake-connector/driver-sdk/warehouse';
import type { Coordinator } from './coordinator';
import { statementText } from './dialect';
import { failureOf, queryError } from './errors';
import { typeSignature } from './types';

/** Half of the shortest `query.client.timeout` that Trino allows. */
const KEEP_ALIVE_MS = 2500;
const KEEP_ALIVE_TIMEOUT_MS = 15_000;

const figure = z.coerce.number().optional().catch(undefined);

const queryResults = z.object({
  id: z.string(),
  nextUri: z.string().nullish(),
  columns: z.array(z.object({ name: z.string(), typeSignature })).nullish(),
  data: z.array(z.unknown()).nullish(),
  stats: z.object({ state: z.string(), progressPercentage: figure, processedRows: figure, processedBytes: figure }),
  error: queryError.nullish(),
});
type QueryResults = z.output<typeof queryResults>;

function progressOf({ state, progressPercentage, processedRows, processedBytes }: QueryResults['stats']): Progress {
  if (['QUEUED', 'WAITING_FOR_RESOURCES', 'DISPATCHING'].includes(state)) return { state: 'queued' };
  return { state: 'running', percent: progressPercentage, rowsRead: processedRows, bytesRead: processedBytes };
}

/**
 * Every request may be repeated: a query starts only when its first link is followed, and a link gives the same answer
 * until the one after it is used.
 */
export class TrinoQuery implements Execution {
  private nextUri?: string;
  /** The answer to the submission, which may already hold rows. */
  private unread?: QueryResults;
  private keepAlive?: NodeJS.Timeout;
  private isCancelled = false;

  constructor(
    private readonly coordinator: Coordinator,
    private readonly statement: Statement,
  ) {}

  async submit(signal: AbortSignal): Promise<void> {
    this.unread = this.accept(await this.coordinator.submit(statementText(this.statement), signal));
  }

  async advance(signal: AbortSignal, _wantedRows: number, reserve?: ReserveBytes): Promise<Batch> {
    this.stopKeepAlive();
    const link = this.unread ? undefined : this.nextUri;
    const { columns, data, stats, error, nextUri } =
      this.unread ?? this.accept(await this.coordinator.follow('GET', link ?? '', signal, reserve));
    this.unread = undefined;
    if (error) throw failureOf(error, this.statement);
    if (!nextUri && stats.state !== 'FINISHED')
      throw new DriverError('backend-error', `Trino ended the query in the state ${stats.state}, and gave no reason.`);
    if (link && nextUri && data && !this.isCancelled) this.keepAliveBy(link);
    const fields = columns?.map(({ name, typeSignature: type }) => ({ name, type }));
    return { fields, rows: data ?? undefined, progress: progressOf(stats), isLast: !nextUri };
  }

  async cancel(signal: AbortSignal): Promise<void> {
    this.isCancelled = true;
    this.stopKeepAlive();
    if (this.nextUri) await this.coordinator.follow('DELETE', this.nextUri, signal);
  }

  /** Trino drops a query that is not polled while a reader works through a batch. Its last link counts as a poll. */
  private keepAliveBy(link: string): void {
    const timer = setTimeout(() => {
      void this.coordinator
        .follow('HEAD', link, AbortSignal.timeout(KEEP_ALIVE_TIMEOUT_MS))
        // If the query is gone, the next fetch says so.
        .catch(() => undefined)
        .then(() => this.keepAlive === timer && timer.refresh());
    }, KEEP_ALIVE_MS).unref();
    this.keepAlive = timer;
  }

  private stopKeepAlive(): void {
    clearTimeout(this.keepAlive);
    this.keepAlive = undefined;
  }

  private accept(answer: unknown): QueryResults {
    const results = shapedAnswer('Trino', queryResults, answer);
    this.nextUri = results.nextUri ?? undefined;
    return results;
  }
}
