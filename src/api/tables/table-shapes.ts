import { type Column, type TableInfo, z } from 'datalake-connector/driver-sdk';
import { paginationSchema, warningsSchema } from '../http/paging';

const dataModelSchema = z
  .looseObject({})
  .meta({ id: 'DataModel', description: 'JSON Schema draft-07 of a row, in column order.' });

export const tableSchema = z
  .object({
    name: z.string().describe("As the backend's SQL would write it."),
    flat_unique_name: z.string().regex(/^[a-z0-9_]+$/),
    description: z.string().optional(),
    rowCount: z.number().optional(),
    rowCountIsEstimate: z.boolean().optional(),
    dataModel: dataModelSchema,
  })
  .meta({ id: 'Table' });

export const tableListSchema = z
  .object({ tables: z.array(tableSchema), pagination: paginationSchema, warnings: warningsSchema })
  .meta({ id: 'TablesList' });

export const tableDataSchema = z
  .object({
    dataModel: dataModelSchema,
    data: z.array(z.looseObject({})),
    pagination: paginationSchema,
    warnings: warningsSchema,
  })
  .meta({ id: 'TableData' });

/** Written as text: an object would move a column named `2024` to the front. */
export function dataModelJson(columns: readonly Column[]): string {
  const properties = columns.map(({ name, schema }) => `${JSON.stringify(name)}:${JSON.stringify(schema)}`);
  return `{"$schema":"http://json-schema.org/draft-07/schema#","type":"object","properties":{${properties.join(',')}}}`;
}

export function tableJson({ name, flatName, description, rowCount, rowCountIsEstimate, columns }: TableInfo): string {
  const head = JSON.stringify({ name, flat_unique_name: flatName, description, rowCount, rowCountIsEstimate });
  return `${head.slice(0, -1)},"dataModel":${dataModelJson(columns)}}`;
}

/** The members that end a page, to follow a list that is written by hand. */
export function pageEndJson(end: Pick<z.output<typeof tableListSchema>, 'pagination' | 'warnings'>): string {
  return `],${JSON.stringify(end).slice(1)}`;
}
