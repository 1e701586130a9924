import { type Call, DriverError, z } from 'datalake-connector/driver-sdk';
import {
  type Engine,
  shapedAnswer,
  type Statement,
  type TableName,
  withinScope,
  withRetries,
} from 'datalake-connector/driver-sdk/warehouse';
import { blamed, errorProto, failureOf } from './errors';
import { queryConfiguration } from './job';
import type { Project } from './transport';

const references = z.array(z.object({ projectId: z.string(), datasetId: z.string() })).default([]);
const dryRunJob = z.object({
  statistics: z.object({
    query: z.object({ statementType: z.string(), referencedTables: references, referencedRoutines: references }),
  }),
});
type Verdict = z.output<typeof dryRunJob>['statistics']['query'];

/** What BigQuery itself makes of a statement. It is free. */
export async function dryRun(project: Project, statement: Statement, { signal }: Call): Promise<Verdict> {
  const { location } = project.configuration;
  const configuration = { dryRun: true, query: queryConfiguration(project.configuration, statement) };
  try {
    const [, job] = await withRetries(() => project.jobs(signal).createJob({ location, configuration }), signal);
    if (job.status?.errorResult) throw failureOf(shapedAnswer('BigQuery', errorProto, job.status.errorResult));
    return shapedAnswer('BigQuery', dryRunJob, job).statistics.query;
  } catch (error) {
    throw blamed(error, statement);
  }
}

/**
 * A dry run names the tables beneath a view, and not the view. So a query may reach outside only if it names a view,
 * whose owner chose to show that data; what its own text names has been checked already.
 */
export async function vetSearch(
  engine: Pick<Engine, 'dialect' | 'scope' | 'catalog'>,
  { statementType, referencedTables, referencedRoutines }: Verdict,
  named: readonly TableName[],
  call: Call,
): Promise<void> {
  if (statementType !== 'SELECT') {
    throw new DriverError('invalid-request', `A search must be one read-only query, and this is a ${statementType}.`);
  }
  const isInside = [...referencedTables, ...referencedRoutines].every(({ projectId, datasetId }) =>
    withinScope(engine, [projectId, datasetId, '*']),
  );
  if (isInside) return;
  for (const { schema, name } of named) {
    const [table] = await engine.catalog.tables(schema, [name], call);
    if (table?.kind?.endsWith('VIEW')) return;
  }
  throw new DriverError('invalid-request', 'The query reads a dataset that is outside what this connection serves.');
}
