import { DriverError, type DriverErrorKind, type ReserveBytes, z } from 'datalake-connector/driver-sdk';
import {
  type Batch,
  BusyError,
  type Execution,
  invalidRequest,
  positionIn,
  shapedAnswer,
  type Statement,
  unretryable,
} from 'datalake-connector/driver-sdk/warehouse';
import { type ChunkLink, downloadChunk, resultData } from './chunks';
import { MAX_PARAMETERS, namedParameter } from './dialect';
import { parseType } from './types';
import { isMissing, type Workspace } from './workspace';

const column = z
  .object({ name: z.string().default(''), type_text: z.string() })
  .transform(({ name, type_text }) => ({ name, type: parseType(type_text) }));

const statementResponse = z.object({
  status: z.object({
    state: z.enum(['PENDING', 'RUNNING', 'SUCCEEDED', 'FAILED', 'CANCELED', 'CLOSED']),
    sql_state: z.string().optional(),
    error: z.object({ error_code: z.string().optional(), message: z.string().optional() }).optional(),
  }),
  manifest: z
    .object({
      schema: z.object({ columns: z.array(column).default([]) }),
      total_chunk_count: z.coerce.number().default(0),
      total_row_count: z.coerce.number().default(0),
      truncated: z.boolean().optional(),
    })
    .optional(),
  result: resultData.optional(),
});
type StatementResponse = z.output<typeof statementResponse>;

const accepted = z.object({ statement_id: z.string().regex(/^[\w-]+$/) });
const gone = (): DriverError =>
  new DriverError('expired', 'Databricks no longer has this result. Run the query again.');

/** SQLSTATE classes of bad SQL and bad values, less 42K03: a search names no path, so a missing one is a table's. */
const CALLERS_STATES = /^(?!42K03)(0A|2[0-3]|4[2-6]|54|P0)/;
const OF_A_FILTER = /\[(INVALID_PARAMETER\w*|INVALID_TYPED_LITERAL|DATATYPE_MISMATCH)[.\]]/;

/** Whether a search failed on what a view reads. Databricks gives that the SQLSTATE of a bad query. */
function isOfView(message: string, { sql }: Statement): boolean {
  if (/\[(UC_DEPENDENCY_DOES_NOT_EXIST|INCOMPATIBLE_VIEW_SCHEMA_CHANGE)\]/.test(message)) return true;
  const missing = /\[TABLE_OR_VIEW_NOT_FOUND\] The table or view \S*`(\w+)` cannot/.exec(message)?.[1];
  return missing !== undefined && !new RegExp(`\\b${missing}\\b`, 'i').test(sql);
}

function failureOf({ error, sql_state: given }: StatementResponse['status'], statement: Statement): DriverError {
  const message = `Databricks: ${error?.message?.trim() ?? 'The statement failed.'}`;
  const failure = (kind: DriverErrorKind, position?: number) =>
    new DriverError(kind, message, { position, signedIn: true });
  const state = given ?? /SQLSTATE: (\w{5})/.exec(message)?.[1];
  if (/\[(NO_SUCH_CATALOG\w*|CATALOG_NOT_FOUND)\]/.test(message)) return failure('misconfigured');
  // We wrote any statement but a search. Of a table read, the caller chose only the filters.
  if (!statement.isSearch) {
    if (statement.parameters.length > 0 && OF_A_FILTER.test(message)) return failure('invalid-request');
    return failure(state === '42501' ? 'denied' : 'backend-error');
  }
  if (isOfView(message, statement)) return failure('backend-error');
  if (!(state ? CALLERS_STATES.test(state) : error?.error_code === 'BAD_REQUEST')) return failure('backend-error');
  const [, line, offset] = /line (\d+),? pos (\d+)/.exec(message) ?? [];
  return failure('invalid-request', positionIn(statement, Number(line), Number(offset) + 1));
}

/** One statement of the Statement Execution API. Chunks are asked for by number, so that none can be passed over. */
export class DatabricksStatement implements Execution {
  private path?: string;
  private unread?: unknown;
  private isOver = false;
  private manifest?: StatementResponse['manifest'];
  private links: ChunkLink[] = [];
  private chunksRead = 0;
  private rowsRead = 0;

  constructor(
    private readonly workspace: Workspace,
    private readonly statement: Statement,
  ) {}

  async submit(signal: AbortSignal): Promise<void> {
    const { sql, parameters } = this.statement;
    // Spark substitutes variables before it parses, even within a string.
    if (sql.includes('${'))
      throw invalidRequest('Databricks would replace ${...} in the query. Pass such text as a parameter.');
    const { catalog, schemas } = this.workspace.configuration;
    const request = {
      warehouse_id: await this.workspace.warehouseId(signal),
      catalog,
      schema: schemas?.[0],
      statement: sql,
      parameters: parameters.slice(0, MAX_PARAMETERS).map(namedParameter),
      // While a request waits there is no id to cancel by.
      wait_timeout: '0s',
      disposition: 'EXTERNAL_LINKS',
      format: 'ARROW_STREAM',
    };
    await this.workspace.token(signal);
    this.unread = await this.workspace.ask('2.0/sql/statements', signal, request).catch((error: unknown) => {
      // The API has no request id. After any other failure the statement may be running, and would be billed twice.
      throw error instanceof BusyError && [429, 503].includes(error.status) ? error : unretryable(error);
    });
    this.path = `2.0/sql/statements/${shapedAnswer('Databricks', accepted, this.unread).statement_id}`;
  }

  async advance(signal: AbortSignal, _wantedRows: number, reserve?: ReserveBytes): Promise<Batch> {
    if (!this.manifest) {
      const state = await this.poll(signal);
      if (state) return { progress: { state } };
    }
    if (!this.manifest) throw new DriverError('backend-error', 'Databricks sent a result without its manifest.');
    const { schema, total_chunk_count: chunks, total_row_count: totalRows } = this.manifest;
    const rows = this.chunksRead < chunks ? await this.nextChunk(signal, reserve) : [];
    return { fields: schema.columns, rows, totalRows, isLast: this.chunksRead >= chunks };
  }

  async cancel(signal: AbortSignal): Promise<void> {
    if (this.path && !this.isOver) await this.workspace.ask(`${this.path}/cancel`, signal, {});
  }

  /** Gives the state of a statement that is still under way. */
  private async poll(signal: AbortSignal): Promise<'queued' | 'running' | undefined> {
    const answer = this.unread ?? (await this.ask('', signal));
    this.unread = undefined;
    const { status, manifest, result } = shapedAnswer('Databricks', statementResponse, answer);
    if (status.state === 'PENDING') return 'queued';
    if (status.state === 'RUNNING') return 'running';
    this.isOver = true;
    if (status.state === 'FAILED') throw failureOf(status, this.statement);
    if (status.state === 'CANCELED') throw new DriverError('cancelled', 'The query was cancelled in Databricks.');
    if (status.state === 'CLOSED') throw gone();
    if (manifest?.truncated) {
      throw new DriverError(
        'too-large',
        'Databricks cut the result short at its size limit. Select fewer rows or columns.',
      );
    }
    this.manifest = manifest;
    this.links = result?.external_links ?? [];
    return undefined;
  }

  private async nextChunk(signal: AbortSignal, reserve?: ReserveBytes): Promise<Iterable<unknown>> {
    const isNext = ({ chunk_index }: ChunkLink): boolean => chunk_index === this.chunksRead;
    const links = this.links.some(isNext)
      ? this.links
      : shapedAnswer('Databricks', resultData, await this.ask(`/result/chunks/${this.chunksRead}`, signal))
          .external_links;
    const link = links.find(isNext);
    if (link?.row_offset !== this.rowsRead) {
      throw new DriverError('backend-error', 'Databricks sent a chunk that does not follow the one before.');
    }
    this.links = links;
    const rows = await downloadChunk(this.workspace, link, signal, reserve).catch((error: unknown) => {
      // Only a refused link is renewed: the statement closes once it has given out its last.
      if (error instanceof DriverError && error.kind === 'denied') this.links = [];
      throw error;
    });
    this.chunksRead++;
    this.rowsRead += link.row_count;
    return rows;
  }

  private ask(suffix: string, signal: AbortSignal): Promise<unknown> {
    return this.workspace.ask(`${this.path ?? ''}${suffix}`, signal).catch((error: unknown) => {
      throw isMissing(error) ? gone() : error;
    });
  }
}
