/** The family base of drivers for SQL engines. Each name here is a promise to outside drivers. */
export { allPages, isResource, shapedAnswer } from './answers';
export { isInTheClear, schemaList } from './configuration';
export type { Dialect, Lexicon, Parameter, Statement } from './dialect';
export type { Batch, Catalog, Engine, Execution, Scope, Table, TableName } from './engine';
export { invalidRequest } from './parameters';
export { BusyError, unretryable, withRetries } from './retries';
export { allRows } from './run';
export { withinScope } from './scope';
export { positionIn } from './search';
export { type RowSink, SocketExecution, type SocketSession } from './socket-execution';
export { warehouseSource } from './source';
export { TypeText } from './type-text';
export { MAX_ROW_BYTES, rowTooLarge } from '../rows';
export { type FilterDialect, sqlCondition } from '../sql/filters';
export { digitsOf, shortestReal } from '../values/numbers';
export { isoDuration, isoInterval, timestampOfEpoch } from '../values/temporal';
export { namedType, scalar } from '../values/types';
export type { Field, LogicalType, LogicalType as SqlType, ScalarKind, ScalarType } from '../values/types';
