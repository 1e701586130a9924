/** Tables and search over any blob source, on DuckDB. The package does not export it. */
export { type TableDefinition, tableDefinitions } from './definition';
export { FileTables } from './file-tables';
export type { FileTableLimits } from './limits';
export type { Files } from './matching';
