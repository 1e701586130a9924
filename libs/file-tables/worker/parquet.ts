import { type DuckDBConnection, type DuckDBType, DuckDBTypeId } from '@duckdb/node-api';
import { attempt } from 'datalake-connector/driver-sdk/internal';
import { FormatError, MAX_DECIMAL_DIGITS } from 'datalake-connector/formats';
import type { FileContents, ParquetColumn } from '../engine/protocol';
import { literal, readParquet } from '../sql';

const ARROW_DURATION = 18;
/** By Arrow's TimeUnit. */
const TICKS_A_SECOND = [1, 1e3, 1e6, 1e9];

function childrenOf(type: DuckDBType): ParquetColumn[] | undefined {
  const child = (name: string, of: DuckDBType): ParquetColumn => ({
    name,
    sqlType: of.toString(),
    children: childrenOf(of),
  });
  if (type.typeId === DuckDBTypeId.LIST) return [child('', type.valueType)];
  if (type.typeId === DuckDBTypeId.MAP) return [child('', type.keyType), child('', type.valueType)];
  if (type.typeId !== DuckDBTypeId.STRUCT) return undefined;
  return type.entryTypes.map((field, at) => child(type.entryNames[at] ?? '', field));
}

interface ArrowField {
  readonly name: string;
  readonly type: { readonly typeId: number; readonly unit?: number; readonly children?: readonly ArrowField[] };
}

/** Parquet has no type for a duration, so Arrow stores a plain count, and keeps its unit in a schema of its own. */
async function arrowFields(base64: string | undefined): Promise<readonly ArrowField[]> {
  if (base64 === undefined) return [];
  const { tableFromIPC } = await import('@uwdata/flechette');
  return attempt(() => tableFromIPC(Buffer.from(base64, 'base64')).schema.fields) ?? [];
}

const holdsDuration = ({ type }: ArrowField): boolean =>
  type.typeId === ARROW_DURATION || (type.children ?? []).some(holdsDuration);

/** Needs no more of the file than its footer. */
export async function inspectParquet(connection: DuckDBConnection, path: string): Promise<FileContents> {
  const rowsOf = async (sql: string): Promise<string[][]> =>
    (await connection.runAndReadAll(sql)).getRows().map((row) => row.map(String));
  const file = literal(path);

  const fields = await rowsOf(`SELECT name, field_id, precision, logical_type FROM parquet_schema(${file})`);
  const [wide] = fields.find(([, , precision]) => Number(precision) > MAX_DECIMAL_DIGITS) ?? [];
  if (wide)
    throw new FormatError(`"${wide}" has over ${MAX_DECIMAL_DIGITS} digits, and would be rounded. Save it as text.`);

  // Some writers leave the footer's own count of rows at 0, so the row groups are counted.
  const chunks = await rowsOf(`
    SELECT any_value(path_in_schema), sum(row_group_num_rows), coalesce(sum(stats_null_count) = sum(row_group_num_rows), false),
      max(greatest(abs(TRY_CAST(stats_min_value AS HUGEINT)), abs(TRY_CAST(stats_max_value AS HUGEINT)))) > ${2 ** 53},
      max(compression) FILTER (compression IN ('LZ4', 'LZO'))
    FROM parquet_metadata(${file}) GROUP BY column_id`);
  const codec = chunks.map((chunk) => chunk[4]).find((name) => name !== 'null');
  if (codec)
    throw new FormatError(`it is compressed with Hadoop's old ${codec} codec. Save it with Snappy, Zstandard or gzip.`);

  // A column of Parquet's null type has no statistics.
  const untyped = new Set(fields.flatMap(([name, , , type]) => (type === 'NullType()' ? [name] : [])));
  const statistics = new Map(
    chunks.map(([name, , isNull, isLarge]) => [
      name,
      {
        isAllNull: isNull === 'true' || (untyped.has(name) && fields.filter(([one]) => one === name).length === 1),
        exceedsDouble: isLarge === 'true',
      },
    ]),
  );
  const [arrow] = await rowsOf(
    `SELECT CAST(value AS VARCHAR) FROM parquet_kv_metadata(${file}) WHERE key = 'ARROW:schema'`,
  );
  const durations = new Map(
    (await arrowFields(arrow?.[0])).filter(holdsDuration).map(({ name, type }) => [name, type]),
  );
  const described = await rowsOf(`DESCRIBE FROM ${readParquet([path])}`);
  const isNested = described.some(([, sqlType = '']) => /^(STRUCT|MAP)|\]$/.test(sqlType));
  const types = isNested ? (await connection.run(`FROM ${readParquet([path])} LIMIT 0`)).columnTypes() : [];
  const columns = described.map(([name = '', sqlType = ''], at): ParquetColumn => {
    const [type, duration] = [types[at], durations.get(name)];
    const ticksASecond = duration?.typeId === ARROW_DURATION ? TICKS_A_SECOND[duration.unit ?? 1] : undefined;
    return { name, sqlType, ticksASecond, children: type && childrenOf(type), ...statistics.get(name) };
  });
  const nested = [...durations].filter(([, { typeId }]) => typeId !== ARROW_DURATION);
  return {
    columns,
    fieldNames: new Map(fields.flatMap(([name = '', id]) => (id === 'null' ? [] : [[Number(id), name]]))),
    pieces: [{ path, rowCount: Number(chunks[0]?.[1] ?? 0), width: columns.length }],
    warnings: nested.map(([name]) => `the durations within "${name}" are shown as plain counts, without their unit.`),
  };
}
