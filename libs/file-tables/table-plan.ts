import type { Reading } from './definition';
import type { Piece, Sandbox } from './engine/protocol';
import { isParquet, mergedColumns, type PlannedColumn, type TableFile } from './merged-columns';
import { foldCase, identifier, readParquet, unionAll } from './sql';

export interface PlannedPiece extends Piece {
  /** Each of the table's columns, from the piece read as `piece`. */
  readonly selectList: string;
  /** How many of the table's rows come before it. */
  readonly offset: number;
  /** The SQL for a row's place in the piece, from 0. */
  readonly rowNumber: string;
}

/** How a table's files make its rows. */
export interface TablePlan {
  readonly columns: readonly PlannedColumn[];
  readonly pieces: readonly PlannedPiece[];
  readonly rowCount: number;
  readonly warnings: readonly string[];
}

/** Throws a `FormatError` for files that do not agree. */
export function planTable(files: readonly TableFile[], reading: Reading): TablePlan {
  const columns = mergedColumns(files, reading);
  let rowCount = 0;
  const pieces = files.flatMap((file) => {
    const hidesRowNumber = file.columns.some(
      (column) => isParquet(column) && foldCase(column.name) === 'file_row_number',
    );
    return file.pieces.map((piece) => {
      const values = columns.map(
        (column) => `${column.valueIn(file, piece) ?? `CAST(NULL AS ${column.sqlType})`} AS ${identifier(column.name)}`,
      );
      const rowNumber = hidesRowNumber ? '(row_number() OVER () - 1)' : 'piece.file_row_number';
      rowCount += piece.rowCount;
      return { ...piece, selectList: values.join(', '), offset: rowCount - piece.rowCount, rowNumber };
    });
  });
  return {
    columns: columns.map(({ name, sqlType }) => ({ name, sqlType })),
    pieces,
    rowCount,
    warnings: columns.flatMap(({ warning }) => warning ?? []),
  };
}

/** A row of nulls, which gives a table without files its columns. */
export function nullRow({ columns }: TablePlan): string {
  return `SELECT ${columns.map(({ name, sqlType }) => `CAST(NULL AS ${sqlType}) AS ${identifier(name)}`).join(', ')}`;
}

/** A table as a query sees it. Pieces that are read alike share one scan. */
export function viewOf(plan: TablePlan): string {
  const runs: { selectList: string; paths: string[] }[] = [];
  for (const { selectList, path } of plan.pieces) {
    if (runs.at(-1)?.selectList === selectList) runs.at(-1)?.paths.push(path);
    else runs.push({ selectList, paths: [path] });
  }
  const scans = runs.map(({ selectList, paths }) => `SELECT ${selectList} FROM ${readParquet(paths)} AS piece`);
  return unionAll(scans) || `${nullRow(plan)} WHERE false`;
}

export function sandboxOf(tables: readonly { readonly name: string; readonly plan: TablePlan }[]): Sandbox {
  return {
    paths: tables.flatMap(({ plan }) => plan.pieces.map(({ path }) => path)),
    views: tables.map(({ name, plan }) => ({ name, select: viewOf(plan) })),
  };
}
