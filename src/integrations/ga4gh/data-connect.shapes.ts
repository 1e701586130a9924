import { z } from 'datalake-connector/driver-sdk';
import { errorBody, errorSchema } from '../../api/http/error.filter';
import { warningsSchema } from '../../api/http/paging';
import type { ErrorFormat } from '../../api/http/route';
import {
  dataModelSchema,
  errorsOf,
  progressSchema,
  type ResponseStyle,
  TABLE_ERRORS,
  tableNotesOf,
  tableNotesShape,
} from '../../api/tables/table-shapes';

const pageEnd = { pagination: z.object({ next_page_url: z.url().optional() }), warnings: warningsSchema };

/** DNAstack's client reads `details` where the standard has `detail`. */
const errorsSchema = z.array(errorSchema.shape.errors.element.extend({ details: z.string() }));

export const tableSchema = z
  .object({
    name: z.string(),
    description: z.string().optional(),
    ...tableNotesShape,
    errors: errorsSchema.optional().describe(TABLE_ERRORS),
    data_model: dataModelSchema,
  })
  .meta({ id: 'DataConnectTable' });

export const tableListSchema = z.object({ tables: z.array(tableSchema), ...pageEnd });

export const tableDataSchema = z
  .object({
    data_model: dataModelSchema.optional(),
    data: z.array(z.looseObject({})),
    ...pageEnd,
    progress: progressSchema,
  })
  .meta({ id: 'DataConnectTableData' });

export const DATA_CONNECT_STYLE: ResponseStyle = {
  dataModel: 'data_model',
  table: (table) => ({
    name: table.name,
    description: table.description,
    ...tableNotesOf(table),
    errors: errorsOf(table)?.map((one) => ({ ...one, details: one.detail })),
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
