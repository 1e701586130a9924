import { DriverError, type Progress, z } from 'datalake-connector/driver-sdk';
import {
  type Batch,
  type Execution,
  positionIn,
  shapedAnswer,
  type Statement,
} from 'datalake-connector/driver-sdk/warehouse';
import type { Coordinator } from './coordinator';
import { statementText } from './dialect';
import { typeSignature } from './types';

const figure = z.coerce.number().optional().catch(undefined);

const queryResults = z.object({
  id: z.string(),
  nextUri: z.string().nullish(),
  columns: z.array(z.object({ name: z.string(), typeSignature })).nullish(),
  data: z.array(z.unknown()).nullish(),
  stats: z.object({ state: z.string(), progressPercentage: figure, processedRows: figure, processedBytes: figure }),
  error: z
    .object({
      message: z.string().nullish(),
      errorName: z.string(),
      errorType: z.string(),
      errorLocation: z.object({ lineNumber: z.coerce.number(), columnNumber: z.coerce.number() }).nullish(),
    })
    .nullish(),
});
type QueryResults = z.output<typeof queryResults>;

function failureOf(error: NonNullable<QueryResults['error']>, statement: Statement): DriverError {
  const { errorName, errorType, errorLocation: place } = error;
  const message = `Trino: ${error.message ?? errorName}`;
  if (errorName === 'ABANDONED_QUERY') return new DriverError('expired', 'Trino dropped the idle query. Run it again.');
  if (errorName === 'CATALOG_NOT_FOUND') return new DriverError('misconfigured', `${message}. Check its name.`);
  // A search chooses its own tables; every other statement reads what the connection is meant to serve.
  if (errorName === 'PERMISSION_DENIED' && !statement.isSearch) return new DriverError('denied', message);
  if (/^(USER_CANCELED|ADMINISTRATIVELY_|EXCEEDED_)/.test(errorName)) return new DriverError('cancelled', message);
  if (errorType !== 'USER_ERROR') return new DriverError('backend-error', message);
  const position = place ? positionIn(statement, place.lineNumber, place.columnNumber) : undefined;
  return new DriverError('invalid-request', message, { position });
}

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

  constructor(
    private readonly coordinator: Coordinator,
    private readonly statement: Statement,
  ) {}

  async submit(signal: AbortSignal): Promise<void> {
    this.unread = this.accept(await this.coordinator.submit(statementText(this.statement), signal));
  }

  async advance(signal: AbortSignal): Promise<Batch> {
    const { columns, data, stats, error, nextUri } =
      this.unread ?? this.accept(await this.coordinator.follow('GET', this.nextUri ?? '', signal));
    this.unread = undefined;
    if (error) throw failureOf(error, this.statement);
    if (!nextUri && stats.state === 'FAILED')
      throw new DriverError('backend-error', 'Trino failed, and gave no reason.');
    const fields = columns?.map(({ name, typeSignature: type }) => ({ name, type }));
    return { fields, rows: data ?? undefined, progress: progressOf(stats), isLast: !nextUri };
  }

  async cancel(signal: AbortSignal): Promise<void> {
    if (this.nextUri) await this.coordinator.follow('DELETE', this.nextUri, signal);
  }

  private accept(answer: unknown): QueryResults {
    const results = shapedAnswer('Trino', queryResults, answer);
    this.nextUri = results.nextUri ?? undefined;
    return results;
  }
}
