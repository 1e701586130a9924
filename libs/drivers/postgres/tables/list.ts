import type { Call, TableInfo, TableListRequest, TablePage } from 'datalake-connector/driver-sdk';
import type { Database, Schemas } from '../database';
import { columnsOf } from '../values/columns';
import { inTransaction, type Transaction } from '../wire/transaction';
import { flatNamesOf, resolveTable } from './names';
import { loadParents } from './parents';
import { loadColumns, type NameParts, namingFailure, type Relation, relationsAfter } from './relations';
import { rowCountsOf } from './row-counts';
import { noPolicy, tablesWithoutPolicy } from './row-security';

/** Keeps a page of very wide tables to about 16 MB. */
const MAX_COLUMNS_PER_PAGE = 150_000;

export function listTables(database: Database, { pageSize, state }: TableListRequest, call: Call): Promise<TablePage> {
  return inTransaction(database.pool, call, async (transaction) => {
    const after = (state as NameParts | undefined) ?? ['', ''];
    const found = await relationsAfter(transaction, database.schemas, after, pageSize + 1);
    let columns = 0;
    const page = found.slice(0, pageSize).filter(({ width }) => (columns += width) <= MAX_COLUMNS_PER_PAGE);
    const tables = await describeAll(transaction, database.schemas, page);
    const last = page.at(-1);
    return last && page.length < found.length ? { tables, next: [last.schema, last.table] } : { tables };
  });
}

export function describeTable({ pool, schemas }: Database, name: string, call: Call): Promise<TableInfo> {
  return inTransaction(pool, call, async (transaction) => {
    const [table] = await describeAll(transaction, schemas, [await resolveTable(transaction, schemas, name)]);
    if (table?.failure) throw table.failure;
    return table as TableInfo;
  });
}

async function describeAll(
  transaction: Transaction,
  schemas: Schemas,
  relations: readonly Relation[],
): Promise<TableInfo[]> {
  const allColumns = await loadColumns(transaction, relations);
  const flatNames = await flatNamesOf(transaction, relations);
  const parents = await loadParents(transaction, schemas, relations);
  const hidden = new Set(await tablesWithoutPolicy(transaction, schemas, relations));
  const rowCounts = await rowCountsOf(transaction, relations);
  return relations.map((relation, index) => {
    const { oid, name } = relation;
    const columns = allColumns[index] ?? [];
    const description = transaction.comment(relation.description);
    const table = {
      name,
      flatName: flatNames[index] as string,
      ...(description !== null && { description }),
      ...rowCounts[index],
      ...parents.get(oid),
      ...(hidden.has(name) && { warnings: [noPolicy(name)] }),
    };
    const failure = namingFailure(transaction, relation, columns);
    if (failure) return { ...table, columns: [], failure };
    return {
      ...table,
      columns: columnsOf(columns).map((column, at) => ({ ...column, declaredType: columns[at]?.declaredType })),
    };
  });
}
