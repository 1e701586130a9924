import { createHash } from 'node:crypto';
import { type Call, type RowPage, type TableReadRequest, withShortState } from 'datalake-connector/driver-sdk';
import { tableChanged } from 'datalake-connector/driver-sdk/internal';
import type { Database, Schemas } from '../database';
import { tableError } from '../errors';
import { openCursor, type Query, RunningQuery } from '../running-query';
import { columnsOf } from '../values/columns';
import { inTransaction, type Transaction } from '../wire/transaction';
import { type Key, loadKeys } from './keys';
import { resolveTable } from './names';
import { findRelation, loadColumns, type NameParts, namingFailure, type TableColumn } from './relations';
import { noPolicy, tablesWithoutPolicy } from './row-security';
import { buildSelect, columnNamed, type Selection, type Table } from './select';

/** Where a keyed read has got to. */
type Position = Readonly<{ table: NameParts; shape: string; after: readonly string[] }>;

export function readTable(database: Database, request: TableReadRequest, call: Call): Promise<RowPage> {
  return withShortState((each, eachCall) => readPage(database, each, eachCall), request, call);
}

function readPage({ pool, schemas }: Database, request: TableReadRequest, call: Call): Promise<RowPage> {
  return inTransaction(pool, call, async (transaction) => {
    const position = request.state as Position | undefined;
    const table = await loadTable(transaction, schemas, request.table, position);
    const isGone = (name: string): boolean => !table.columns.some((column) => column.name === name);
    if (position && [...(request.columns ?? []), ...request.filters.map(({ column }) => column)].some(isGone)) {
      throw tableChanged(request.table);
    }

    const shown = request.columns?.map((name) => columnNamed(table, name)) ?? table.columns;
    const keys = await loadKeys(transaction, table.relation, table.columns);
    const key = keys.find((candidate) => !position || shapeOf(table, shown, candidate) === position.shape);
    if (position && !key) throw tableChanged(request.table);
    const hidden = await tablesWithoutPolicy(transaction, schemas, [table.relation]);
    const { filters, limit } = request;
    const page = await (key
      ? readByKey(transaction, table, shown, key, request)
      : openCursor(transaction, queryOf(table, shown, { columns: shown, filters, limit }), request));
    return hidden.length > 0 ? { ...page, warnings: hidden.map(noPolicy) } : page;
  });
}

async function loadTable(transaction: Transaction, schemas: Schemas, name: string, from?: Position): Promise<Table> {
  const relation = await (from
    ? findRelation(transaction, schemas, from.table)
    : resolveTable(transaction, schemas, name));
  if (!relation) throw tableChanged(name);
  const [columns = []] = await loadColumns(transaction, [relation]);
  const failure = namingFailure(transaction, relation, columns);
  if (failure) throw failure;
  return { relation, columns };
}

async function readByKey(
  transaction: Transaction,
  table: Table,
  shown: readonly TableColumn[],
  key: Key,
  request: TableReadRequest,
): Promise<RowPage> {
  const { filters, maxRows } = request;
  const columns = [...new Set([...shown, ...key.map(({ column }) => column)])];
  // One row more than the page holds tells whether another page follows.
  const limit = Math.min(maxRows + 1, request.limit ?? Infinity);
  const after = (request.state as Position | undefined)?.after;
  const query = queryOf(table, shown, { columns, filters, limit, key, after });
  const running = new RunningQuery(transaction, query);
  const page = await running.page(request, transaction.call);
  if (!page.hasMore) return { columns: query.columns, rows: page.rows };

  // A page that ended on its size may leave gigabytes behind; ending the transaction cancels those.
  if (page.rows.count === maxRows) await running.skipRest(transaction.call);
  const lastRow = page.lastRow();
  const next: Position = {
    table: [table.relation.schema, table.relation.table],
    shape: shapeOf(table, shown, key),
    after: key.map(({ column }) => lastRow[columns.indexOf(column)] as string),
  };
  return { columns: query.columns, rows: page.rows, next };
}

function queryOf(table: Table, shown: readonly TableColumn[], selection: Selection): Query {
  const { oid, name } = table.relation;
  const explain: Query['explain'] = (error, hasStarted) =>
    tableError(error, name, selection.filters.length > 0, hasStarted);
  return { ...buildSelect(table, selection), fields: shown, columns: columnsOf(shown), relation: oid, explain };
}

/** A digest of all that must stay the same for pages to belong together. A comment may change, and a modifier is in `declaredType`. */
function shapeOf({ relation }: Table, shown: readonly TableColumn[], key: Key): string {
  const shape = JSON.stringify([relation.oid, shown, key], (name, value: unknown) =>
    name === 'description' || name === 'modifier' ? undefined : value,
  );
  return createHash('sha256').update(shape).digest('base64url').slice(0, 16);
}
