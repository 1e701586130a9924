import { googleToken, type Network, serviceAccountKey, type Source } from 'datalake-connector/driver-sdk';
import { warehouseSource } from 'datalake-connector/driver-sdk/warehouse';
import { BigQueryCatalog } from './catalog';
import { dialect } from './dialect';
import { dryRun, vetSearch } from './dry-run';
import type { Configuration } from './configuration';
import { QueryJob } from './job';
import { TableScan } from './scan';
import { GuardedBigQuery, type Project } from './transport';

/** The read-only scope cannot start a job. */
const SCOPE = 'https://www.googleapis.com/auth/bigquery';
const DRIVE_SCOPE = 'https://www.googleapis.com/auth/drive.readonly';
const GOOGLE = { api: 'https://bigquery.googleapis.com', token: 'https://oauth2.googleapis.com/token' };

export function projectOf(configuration: Configuration, network: Network, services = GOOGLE): Project {
  const key = serviceAccountKey(configuration.serviceAccountKey);
  const scope = configuration.googleDrive ? `${SCOPE} ${DRIVE_SCOPE}` : SCOPE;
  const link = {
    network,
    endpoint: new URL(configuration.endpoint ?? services.api).origin,
    token: googleToken(network, key, { scope, tokenUrl: services.token, endpoint: configuration.endpoint }),
  };
  return {
    configuration,
    data: (signal, reserve) => new GuardedBigQuery(link, configuration.project, signal, reserve),
    jobs: (signal, reserve) =>
      new GuardedBigQuery(link, configuration.billingProject ?? configuration.project, signal, reserve),
  };
}

export function openBigQuery(configuration: Configuration, network: Network, services = GOOGLE): Source {
  const project = projectOf(configuration, network, services);
  const confines = {
    dialect,
    scope: { catalog: configuration.project, schemas: configuration.datasets },
    catalog: new BigQueryCatalog(project),
  };
  return warehouseSource({
    ...confines,
    check: (call) => dryRun(project, { sql: 'SELECT 1', parameters: [] }, call),
    tryRead: (statement, call) => dryRun(project, statement, call).then(() => ({})),
    vet: async (statement, named, call) => vetSearch(confines, await dryRun(project, statement, call), named, call),
    execute: (statement) => new QueryJob(project, statement),
    scan: (table, selection, query) =>
      table.kind === 'TABLE' || table.kind === 'SNAPSHOT' ? new TableScan(project, table, selection, query) : undefined,
  });
}
