import { z } from 'datalake-connector/driver-sdk';
import {
  type Field,
  isoInterval,
  type LogicalType,
  namedType,
  scalar,
  type ScalarType,
  shapedAnswer,
  timestampOfEpoch,
} from 'datalake-connector/driver-sdk/warehouse';

/** Microseconds since 1970, or ISO 8601 where that was asked for. */
const fromWire = (text: string): string => (/^-?\d+$/.test(text) ? `${timestampOfEpoch(BigInt(text), 6)}Z` : text);
const MICROSECONDS = scalar('instant', { fromWire, fractionDigits: 6 });
const PICOSECONDS = scalar('instant', { fromWire, fractionDigits: 12 });

/** A schema may use the legacy names of types. */
const SCALARS = new Map<string, ScalarType>([
  ['BOOLEAN', scalar('boolean')],
  ['BOOL', scalar('boolean')],
  ['INTEGER', namedType('bigint')],
  ['INT64', namedType('bigint')],
  ['FLOAT', namedType('double')],
  ['FLOAT64', namedType('double')],
  ['NUMERIC', namedType('decimal', 38, 9)],
  ['BIGNUMERIC', namedType('decimal', 77, 38)],
  ['STRING', scalar('text')],
  ['BYTES', scalar('binary')],
  ['JSON', scalar('json')],
  ['DATE', scalar('date')],
  ['TIME', namedType('time', 6)],
  ['DATETIME', namedType('timestamp', 6)],
  ['TIMESTAMP', MICROSECONDS],
  ['INTERVAL', scalar('interval', { fromWire: (text) => isoInterval(text) })],
]);

/** The bounds of a range of timestamps come as numbers too. */
const TIMESTAMP_RANGE = scalar('other', {
  format: 'range',
  fromWire: (text) => text.replace(/(?<=^\[|, )-?\d+(?=[,)])/g, fromWire),
});

const fieldSchema: z.ZodType<Field> = z.lazy(() =>
  z
    .object({
      name: z.string(),
      type: z.string(),
      mode: z.string().nullish(),
      description: z.string().nullish(),
      fields: z.array(fieldSchema).default([]),
      precision: z.coerce.number().optional(),
      scale: z.coerce.number().optional(),
      timestampPrecision: z.coerce.number().optional(),
      rangeElementType: z.object({ type: z.string() }).optional(),
    })
    .transform(({ name, type, mode, description, fields, ...details }): Field => {
      const { precision, scale, timestampPrecision = 6, rangeElementType } = details;
      let element: LogicalType = SCALARS.get(type) ?? scalar('other', { format: type.toLowerCase() });
      if (type === 'RECORD' || type === 'STRUCT') element = { kind: 'row', fields };
      else if (element.kind === 'decimal' && precision) element = namedType('decimal', precision, scale);
      else if (timestampPrecision > 6) element = PICOSECONDS;
      else if (rangeElementType?.type === 'TIMESTAMP') element = TIMESTAMP_RANGE;
      return {
        name,
        description: description ?? undefined,
        type: mode === 'REPEATED' ? { kind: 'array', element } : element,
      };
    }),
);

export const tableSchema = z.object({ fields: z.array(fieldSchema).default([]) }).transform(({ fields }) => fields);

function hasPicoseconds(type: LogicalType): boolean {
  if (type.kind === 'row') return type.fields.some((field) => hasPicoseconds(field.type));
  return type.kind === 'array' ? hasPicoseconds(type.element) : type === PICOSECONDS;
}

/** By default a timestamp comes as a double, which loses microseconds. */
export function exactTimestamps(fields: readonly Field[]) {
  return hasPicoseconds({ kind: 'row', fields })
    ? ({ 'formatOptions.timestampOutputFormat': 'ISO8601_STRING' } as const)
    : { 'formatOptions.useInt64Timestamp': true };
}

/** A row is `{f: cells}`, an array is a list of cells, and a cell is `{v: value}`. */
function unwrap(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const cells: unknown = 'f' in value ? value.f : value;
  return Array.isArray(cells) ? cells.map((cell: { v?: unknown } | null) => unwrap(cell?.v ?? null)) : cells;
}

const count = z.coerce.number().optional();
const rowsPage = z.object({
  schema: tableSchema.optional(),
  rows: z.array(z.unknown()).default([]),
  pageToken: z.string().optional(),
  totalRows: count,
  jobComplete: z.boolean().optional(),
});

/** An answer of `tabledata.list` or `jobs.getQueryResults`. */
export function parseRows(answer: unknown) {
  const page = shapedAnswer('BigQuery', rowsPage, answer);
  // BigQuery counts the rows on every page. Without the count, nothing would tell an early end from the true one.
  if (page.jobComplete !== false) shapedAnswer('BigQuery', z.number(), page.totalRows);
  return { ...page, rows: page.rows.map(unwrap) };
}

/** Small pages would each cost a request, and BigQuery itself ends a large one at about 10 MB. */
export const batchSize = (wantedRows: number): number => Math.min(Math.max(wantedRows, 1000), 20_000);
