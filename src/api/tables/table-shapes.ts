import { type Column, type SearchRequest, type TableInfo, z } from 'datalake-connector/driver-sdk';
import { BackendError } from '../../core/registry/backend-errors';
import { failureOf } from '../../core/tables/table-failures';
import { errorBody, errorSchema } from '../http/error.filter';
import { paginationSchema, presentWarnings, warningsSchema } from '../http/paging';
import type { RouteSpec } from '../http/route';

export const dataModelSchema = z
  .looseObject({})
  .meta({ id: 'DataModel', description: 'JSON Schema draft-07 of a row, in column order.' });

export const TABLE_ERRORS = 'In a list: why this table cannot be described now. Its model is then empty.';

/** Members of a table that every standard shows alike. */
export const tableNotesShape = {
  partitionOf: z.string().optional().describe('The table that this is a partition of, which returns its rows too.'),
  inheritsFrom: z
    .array(z.string())
    .optional()
    .describe('The tables that this inherits from, which return its rows too.'),
  warnings: warningsSchema,
};

export const tableNotesOf = ({ partitionOf, inheritsFrom, warnings }: TableInfo): object => ({
  partitionOf,
  inheritsFrom,
  warnings: presentWarnings(warnings),
});

export const tableSchema = z
  .object({
    name: z.string().describe("As the backend's SQL would write it."),
    flat_unique_name: z.string().regex(/^[a-z0-9_]+$/),
    description: z.string().optional(),
    rowCount: z.number().optional(),
    rowCountIsEstimate: z.boolean().optional(),
    ...tableNotesShape,
    errors: errorSchema.shape.errors.optional().describe(TABLE_ERRORS),
    dataModel: dataModelSchema,
  })
  .meta({ id: 'Table' });

export const tableListSchema = z
  .object({ tables: z.array(tableSchema), pagination: paginationSchema, warnings: warningsSchema })
  .meta({ id: 'TablesList' });

export const progressSchema = z
  .object({
    state: z.enum(['queued', 'running']),
    percent: z.number().optional(),
    rowsRead: z.number().optional(),
    bytesRead: z.number().optional(),
  })
  .meta({ id: 'QueryProgress', description: 'On an empty page of a slow query, if its backend reports progress.' })
  .optional();

export const tableDataSchema = z
  .object({
    dataModel: dataModelSchema,
    data: z.array(z.looseObject({})),
    pagination: paginationSchema,
    warnings: warningsSchema,
    progress: progressSchema,
  })
  .meta({ id: 'TableData' });

/** Written as text: an object would move a column named `2024` to the front. */
export function dataModelJson(columns: readonly Column[]): string {
  const properties = columns.map(({ name, schema }) => `${JSON.stringify(name)}:${JSON.stringify(schema)}`);
  return `{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{${properties.join(',')}}}`;
}

/** The `errors` of a listed table that could not be described. */
export function errorsOf(table: TableInfo): z.output<typeof tableSchema>['errors'] {
  const failure = failureOf(table);
  return failure && errorBody(new BackendError(failure, 'describe-table', table.name), '').errors;
}

/** How one standard has the table routes, and writes their answers. */
export interface ResponseStyle {
  /** Its own form of a route of the SPI. The input and the scope stay the same. */
  route(route: RouteSpec): RouteSpec;
  readonly dialect?: SearchRequest['dialect'];
  readonly dataModel: string;
  /** A table's members, before its model. */
  table(table: TableInfo): object;
  /** A page's members, after its list. */
  pageEnd(end: Pick<z.output<typeof tableDataSchema>, 'pagination' | 'warnings' | 'progress'>): object;
  /** Whether a page must have a model even before the query's columns are known. */
  readonly needsEarlyModel: boolean;
}

export const SPI_STYLE: ResponseStyle = {
  route: (route) => route,
  dataModel: 'dataModel',
  table: (table) => ({
    name: table.name,
    flat_unique_name: table.flatName,
    description: table.description,
    rowCount: table.rowCount,
    rowCountIsEstimate: table.rowCountIsEstimate,
    ...tableNotesOf(table),
    errors: errorsOf(table),
  }),
  pageEnd: (end) => end,
  needsEarlyModel: true,
};
