export { foldCase, identifier, sqlName } from 'datalake-connector/driver-sdk/internal';

/** A zero byte would end the statement, so it is spelled out. */
export const literal = (text: string): string => `'${text.replaceAll("'", "''").replaceAll('\0', "' || chr(0) || '")}'`;

/** In halves, since the parser limits how deep a chain may be. */
export function unionAll(selects: readonly string[]): string {
  if (selects.length <= 1) return selects.join('');
  const half = selects.length >> 1;
  return `(${unionAll(selects.slice(0, half))}) UNION ALL (${unionAll(selects.slice(half))})`;
}

export const readParquet = (paths: readonly string[]): string =>
  `read_parquet([${paths.map(literal).join(', ')}], hive_partitioning = false)`;
