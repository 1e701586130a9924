import type { DuckDBConnection } from '@duckdb/node-api';
import { FormatError, MAX_DECIMAL_DIGITS } from 'datalake-connector/formats';
import type { FileContents } from '../engine/protocol';
import { literal, readParquet } from '../sql';

/** Needs no more of the file than its footer. */
export async function inspectParquet(connection: DuckDBConnection, path: string): Promise<FileContents> {
  const rowsOf = async (sql: string): Promise<string[][]> =>
    (await connection.runAndReadAll(sql)).getRows().map((row) => row.map(String));

  const [wide] = await rowsOf(
    `SELECT name FROM parquet_schema(${literal(path)}) WHERE precision > ${MAX_DECIMAL_DIGITS}`,
  );
  if (wide) {
    throw new FormatError(
      `"${wide.join('')}" has over ${MAX_DECIMAL_DIGITS} digits, and would be rounded. Save it as text.`,
    );
  }
  const described = await rowsOf(`DESCRIBE FROM ${readParquet([path])}`);
  const counted = await rowsOf(`SELECT num_rows FROM parquet_file_metadata(${literal(path)})`);
  return {
    columns: described.map(([name = '', sqlType = '']) => ({ name, sqlType })),
    pieces: [{ path, rowCount: Number(counted[0]?.[0]), width: described.length }],
    warnings: [],
  };
}
