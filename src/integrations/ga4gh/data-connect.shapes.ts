import { z } from 'datalake-connector/driver-sdk';
import { errorBody, errorSchema } from '../../api/http/error.filter';
import { warningsSchema } from '../../api/http/paging';
import { type ErrorFormat, type RouteSpec } from '../../api/http/route';
import * as spi from '../../api/tables/table-shapes';

const pageEnd = { pagination: z.object({ next_page_url: z.url().optional() }), warnings: warningsSchema };

/** DNAstack's client reads `details` where the standard has `detail`. */
const errorsSchema = z.array(errorSchema.shape.errors.element.extend({ details: z.string() }));

const tableSchema = z
  .object({
    name: z.string(),
    description: z.string().optional(),
    ...spi.tableNotesShape,
    errors: errorsSchema.optional().describe(spi.TABLE_ERRORS),
    data_model: spi.dataModelSchema,
  })
  .meta({ id: 'DataConnectTable' });

const tableListSchema = z.object({ tables: z.array(tableSchema), ...pageEnd });

const tableDataSchema = z
  .object({
    data_model: spi.dataModelSchema.optional(),
    data: z.array(z.looseObject({})),
    ...pageEnd,
    progress: spi.progressSchema,
  })
  .meta({ id: 'DataConnectTableData' });

const OWN_SCHEMAS = new Map<unknown, z.ZodType>([
  [spi.tableListSchema, tableListSchema],
  [spi.tableSchema, tableSchema],
  [spi.tableDataSchema, tableDataSchema],
]);

/** An SPI route as Data Connect has it: the same input and scope, at another path and in another style. */
export function inDataConnect(route: RouteSpec): RouteSpec {
  const [usual] = route.answers;
  return {
    ...route,
    operationId: `${route.operationId}ByDataConnect`,
    path: route.path.replace('{connectionId}', '$&/data-connect'),
    tag: 'GA4GH Data Connect',
    answers: [{ ...usual, schema: OWN_SCHEMAS.get(usual.schema) ?? usual.schema }],
    errorFormat: DATA_CONNECT_ERRORS,
  };
}

export const DATA_CONNECT_STYLE: spi.ResponseStyle = {
  route: inDataConnect,
  dialect: 'data-connect',
  dataModel: 'data_model',
  table: (table) => ({
    name: table.name,
    description: table.description,
    ...spi.tableNotesOf(table),
    errors: spi.errorsOf(table)?.map((one) => ({ ...one, details: one.detail })),
  }),
  pageEnd: ({ pagination: { next_page_url }, ...rest }) => ({ pagination: { next_page_url }, ...rest }),
  // DNAstack's client keeps the first model that it sees.
  needsEarlyModel: false,
};

/** The standard's `source` is only ever a table. */
export const DATA_CONNECT_ERRORS: ErrorFormat = {
  schema: errorSchema.extend({ errors: errorsSchema }).meta({ id: 'DataConnectError' }),
  body(error, { requestId, connectionId }) {
    const body = errorBody(error, requestId);
    const errors = body.errors.map((one) => ({
      ...one,
      details: one.detail,
      source: one.source === connectionId ? undefined : one.source,
    }));
    return { ...body, errors };
  },
};
