import { randomUUID } from 'node:crypto';
import type { Job } from '@google-cloud/bigquery';
import { DriverError, type Progress, type ReserveBytes, z } from 'datalake-connector/driver-sdk';
import {
  type Batch,
  type Execution,
  type Field,
  shapedAnswer,
  type Statement,
} from 'datalake-connector/driver-sdk/warehouse';
import { MAX_PARAMETERS, queryParameter } from './dialect';
import { blamed, errorProto, failureOf, reasonOf } from './errors';
import type { Configuration } from './configuration';
import type { Project } from './transport';
import { batchSize, exactTimestamps, parseRows } from './types';

const count = z.coerce.number().default(0);
const sample = z.object({ completedUnits: count, pendingUnits: count });
const jobResource = z.object({
  jobReference: z.object({ location: z.string().optional() }),
  status: z.object({ state: z.string(), errorResult: errorProto.optional() }),
  statistics: z.object({ query: z.object({ timeline: z.array(sample).optional() }).optional() }).optional(),
});

export function queryConfiguration(
  { project, datasets, maximumBytesBilled }: Configuration,
  { sql, parameters }: Statement,
) {
  return {
    query: sql,
    useLegacySql: false,
    parameterMode: parameters.length > 0 ? 'POSITIONAL' : undefined,
    queryParameters: parameters.slice(0, MAX_PARAMETERS).map(queryParameter),
    maximumBytesBilled: String(maximumBytesBilled),
    defaultDataset: datasets && { projectId: project, datasetId: datasets[0] },
    connectionProperties: [
      // Without it, `dataset.table` would be looked for in the billing project.
      { key: 'dataset_project_id', value: project },
      { key: 'time_zone', value: 'UTC' },
    ],
  };
}

function progressOf({ status, statistics }: z.output<typeof jobResource>): Progress {
  if (status.state === 'PENDING') return { state: 'queued' };
  const { completedUnits = 0, pendingUnits = 0 } = statistics?.query?.timeline?.at(-1) ?? {};
  const units = completedUnits + pendingUnits;
  return { state: 'running', percent: units > 0 ? (100 * completedUnits) / units : undefined };
}

/** The job's id is ours, so a submission that is repeated is refused as a duplicate, and not billed again. */
export class QueryJob implements Execution {
  private readonly id = `datalake_connector_${randomUUID()}`;
  private location?: string;
  private isDone = false;
  private fields?: readonly Field[];
  private pageToken?: string;

  constructor(
    private readonly project: Project,
    private readonly statement: Statement,
  ) {
    this.location = project.configuration.location;
  }

  async submit(signal: AbortSignal): Promise<void> {
    const configuration = { query: queryConfiguration(this.project.configuration, this.statement) };
    try {
      const [, answer] = await this.project
        .jobs(signal)
        .createJob({ jobId: this.id, location: this.location, configuration });
      const { jobReference, status } = shapedAnswer('BigQuery', jobResource, answer);
      this.location = jobReference.location;
      this.isDone = status.errorResult !== undefined;
      if (status.errorResult) throw failureOf(status.errorResult);
    } catch (error) {
      if (reasonOf(error) !== 'duplicate') throw blamed(error, this.statement);
      // Outside the US and the EU a job is found only with its location, which here only the message has.
      this.location ??= new RegExp(`:([\\w-]+)\\.${this.id}`).exec(String(error))?.[1];
    }
  }

  async advance(signal: AbortSignal, wantedRows: number, reserve?: ReserveBytes): Promise<Batch> {
    if (!this.isDone) {
      const job = shapedAnswer('BigQuery', jobResource, (await this.job(signal).getMetadata())[0]);
      if (job.status.state !== 'DONE') return { progress: progressOf(job) };
      this.isDone = true;
      if (job.status.errorResult) throw blamed(failureOf(job.status.errorResult), this.statement);
    }
    // The schema decides how timestamps must be asked for.
    const fields = (this.fields ??= (await this.results(signal, { maxResults: 0 })).schema);
    if (!fields) return {};
    const options = { ...exactTimestamps(fields), maxResults: batchSize(wantedRows), pageToken: this.pageToken };
    const { rows, pageToken, totalRows, jobComplete } = await this.results(signal, options, reserve);
    if (jobComplete === false) return {};
    this.pageToken = pageToken;
    return { fields, rows, totalRows, isLast: !pageToken };
  }

  async cancel(signal: AbortSignal): Promise<void> {
    if (this.isDone) return;
    await this.job(signal)
      .cancel()
      .catch((error: unknown) => {
        if (reasonOf(error) !== 'notFound') throw error;
      });
  }

  private job(signal: AbortSignal, reserve?: ReserveBytes): Job {
    return this.project.jobs(signal, reserve).job(this.id, { location: this.location });
  }

  private async results(signal: AbortSignal, options: object, reserve?: ReserveBytes) {
    try {
      const [, , answer] = await this.job(signal, reserve).getQueryResults({
        ...options,
        autoPaginate: false,
        skipParsing: true,
      });
      return parseRows(answer);
    } catch (error) {
      if (reasonOf(error) !== 'notFound') throw error;
      throw new DriverError('expired', 'BigQuery no longer has this result. Run the query again.');
    }
  }
}
