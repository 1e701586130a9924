import type { BigQuery } from '@google-cloud/bigquery';
import { type Call, mapConcurrently, z } from 'datalake-connector/driver-sdk';
import { allPages, type Catalog, shapedAnswer, type Table, withRetries } from 'datalake-connector/driver-sdk/warehouse';
import { reasonOf } from './errors';
import type { Project } from './transport';
import { tableSchema } from './types';

const DATASET_ID = /^\w{1,1024}$/;
/** What BigQuery allows. It leaves out `$` and `@`, which would select a partition or a time, and `/` and `.`. */
const TABLE_ID = /^[\p{L}\p{M}\p{N}\p{Pc}\p{Pd}\p{Zs}]{1,1024}$/u;
const PAGE = { autoPaginate: false, maxResults: 1000 };

const tableResource = z.object({
  type: z.string(),
  schema: tableSchema.default([]),
  description: z.string().optional(),
  numRows: z.coerce.number().optional(),
  creationTime: z.coerce.number().optional(),
  streamingBuffer: z.object({ estimatedRows: z.coerce.number().default(0) }).optional(),
});

/** Every request here is free. */
export class BigQueryCatalog implements Catalog {
  constructor(private readonly project: Project) {}

  schemaNames({ signal }: Call): Promise<string[]> {
    return allPages(async (pageToken) => {
      const [datasets, next] = await withRetries(
        () => this.project.data(signal).getDatasets({ ...PAGE, pageToken }),
        signal,
      );
      return { items: datasets.flatMap(({ id }) => id ?? []), token: next?.pageToken };
    });
  }

  async hasSchema(schema: string, call: Call): Promise<boolean> {
    if (!DATASET_ID.test(schema)) return false;
    const dataset = await this.unlessMissing((sdk) => sdk.dataset(schema).getMetadata(), call).catch(
      (error: unknown) => {
        // An account without a role on the project is refused a dataset that does not exist, too.
        if (reasonOf(error) !== 'accessDenied' || !/Access Denied: Dataset /.test(String(error))) throw error;
      },
    );
    return dataset !== undefined;
  }

  tableNames(schema: string, call: Call): Promise<string[]> {
    return allPages(async (pageToken) => {
      const [tables = [], next] =
        (await this.unlessMissing((sdk) => sdk.dataset(schema).getTables({ ...PAGE, pageToken }), call)) ?? [];
      return { items: tables.flatMap(({ id }) => id ?? []), token: next?.pageToken };
    });
  }

  async tables(schema: string, names: readonly string[], call: Call): Promise<Table[]> {
    const possible = names.filter((name) => DATASET_ID.test(schema) && TABLE_ID.test(name));
    return (await mapConcurrently(possible, 8, call, (name, each) => this.table(schema, name, each))).flat();
  }

  private async table(schema: string, name: string, call: Call): Promise<Table[]> {
    const found = await this.unlessMissing((sdk) => sdk.dataset(schema).table(name).getMetadata(), call);
    if (!found) return [];
    const {
      type: kind,
      schema: fields,
      description,
      numRows,
      creationTime,
      streamingBuffer,
    } = shapedAnswer('BigQuery', tableResource, found[0]);
    const count = kind === 'TABLE' &&
      numRows !== undefined && {
        rowCount: numRows + (streamingBuffer?.estimatedRows ?? 0),
        rowCountIsEstimate: streamingBuffer !== undefined,
      };
    return [{ schema, name, kind, fields, description, createdAt: creationTime, ...count }];
  }

  private unlessMissing<Answer>(
    ask: (sdk: BigQuery) => Promise<Answer>,
    { signal }: Call,
  ): Promise<Answer | undefined> {
    return withRetries(async () => {
      try {
        return await ask(this.project.data(signal));
      } catch (error) {
        if (reasonOf(error) === 'notFound') return undefined;
        throw error;
      }
    }, signal);
  }
}
