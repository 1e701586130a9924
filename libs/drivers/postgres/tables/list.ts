import type { Call, TableInfo, TableListRequest, TablePage } from 'datalake-connector/driver-sdk';
import type { Database } from '../database';
import { columnsOf } from '../values/schema';
import { inTransaction, type Transaction } from '../wire/transaction';
import { flatNamesOf, resolveTable } from './names';
import { loadColumns, type NameParts, type Relation, relationsAfter } from './relations';

/** Keeps a page of very wide tables to about 16 MB. */
const MAX_COLUMNS_PER_PAGE = 150_000;

export function listTables(database: Database, { pageSize, state }: TableListRequest, call: Call): Promise<TablePage> {
  return inTransaction(database.pool, call, async (transaction) => {
    const after = (state as NameParts | undefined) ?? ['', ''];
    const found = await relationsAfter(transaction, database.schemas, after, pageSize + 1);
    let columns = 0;
    const page = found.slice(0, pageSize).filter(({ width }) => (columns += width) <= MAX_COLUMNS_PER_PAGE);
    const tables = await describeAll(transaction, page);
    const last = page.at(-1);
    return last && page.length < found.length ? { tables, next: [last.schema, last.table] } : { tables };
  });
}

export function describeTable({ pool, schemas }: Database, name: string, call: Call): Promise<TableInfo> {
  return inTransaction(pool, call, async (transaction) => {
    const [table] = await describeAll(transaction, [await resolveTable(transaction, schemas, name)]);
    return table as TableInfo;
  });
}

async function describeAll(transaction: Transaction, relations: readonly Relation[]): Promise<TableInfo[]> {
  const columns = await loadColumns(transaction, relations);
  const flatNames = await flatNamesOf(transaction, relations);
  return relations.map(({ name, description, estimatedRows }, index) => ({
    name,
    flatName: flatNames[index] as string,
    ...(description !== null && { description }),
    ...(estimatedRows !== null && { rowCount: estimatedRows, rowCountIsEstimate: true }),
    columns: columnsOf(columns[index] ?? []).map((column, at) => ({
      ...column,
      declaredType: columns[index]?.[at]?.declaredType,
    })),
  }));
}
