import type { Transaction } from '../wire/transaction';
import type { Relation, TableColumn } from './relations';

/** One column of a unique index, with the index's own order, so that sorting, comparing and uniqueness all agree. */
export interface KeyPart {
  readonly column: TableColumn;
  /** Set when it is not the column's own. */
  readonly collation: string | null;
  readonly nullsFirst: boolean;
  /** Operators, as SQL writes them. */
  readonly precedes: string;
  readonly follows: string;
  readonly followsOrEquals: string;
}

export type Key = readonly KeyPart[];

interface IndexColumnRow {
  readonly index: number;
  /** 0 for an expression. */
  readonly number: number;
  readonly isNeverNull: boolean | null;
  readonly collation: string | null;
  readonly flags: number;
  /** By B-tree strategy: <, <=, =, >=, >. */
  readonly operators: readonly string[] | null;
}

const DESCENDING = 1;
const NULLS_FIRST = 2;
const BTREE_OID = 403;

// Since PostgreSQL 18 a NOT NULL constraint may be NOT VALID, which leaves old nulls in place.
const UNIQUE_INDEX_COLUMNS = `
  SELECT i.indexrelid AS index, i.indkey[k] AS number, i.indoption[k] AS flags,
    a.attnotnull AND NOT EXISTS (
      SELECT FROM pg_constraint WHERE conrelid = $1 AND contype = 'n' AND NOT convalidated AND conkey[1] = a.attnum
    ) AS "isNeverNull",
    CASE WHEN i.indcollation[k] <> a.attcollation THEN (
      SELECT format('%s.%I', collnamespace::regnamespace, collname) FROM pg_collation WHERE oid = i.indcollation[k]
    ) END AS collation,
    (
      SELECT json_agg((
        SELECT format('OPERATOR(%s.%s)', oprnamespace::regnamespace, oprname) FROM pg_operator WHERE oid = m.amopopr
      ) ORDER BY m.amopstrategy)
      FROM pg_opclass c JOIN pg_amop m
        ON m.amopfamily = c.opcfamily AND m.amoplefttype = c.opcintype AND m.amoprighttype = c.opcintype
      WHERE c.oid = i.indclass[k] AND c.opcmethod = ${BTREE_OID}
    ) AS operators
  FROM pg_index i CROSS JOIN generate_series(0, i.indnkeyatts - 1) AS k
    LEFT JOIN pg_attribute a ON a.attrelid = $1 AND a.attnum = i.indkey[k]
  WHERE i.indrelid = $1::oid AND i.indisunique AND i.indisvalid AND i.indpred IS NULL
  ORDER BY i.indisprimary DESC, i.indnkeyatts, i.indexrelid, k`;

/** The keys that tell every row of the relation apart and that the role may read, best first. */
export async function loadKeys(
  transaction: Transaction,
  relation: Relation,
  columns: readonly TableColumn[],
): Promise<Key[]> {
  if (!relation.isIndexed) return [];
  const indexes = new Map<number, (KeyPart | undefined)[]>();
  for (const row of await transaction.catalog<IndexColumnRow>(UNIQUE_INDEX_COLUMNS, [String(relation.oid)])) {
    indexes.set(row.index, [...(indexes.get(row.index) ?? []), keyPart(row, columns)]);
  }
  return [...indexes.values()].filter((parts) => parts.every((part) => part !== undefined));
}

function keyPart(row: IndexColumnRow, columns: readonly TableColumn[]): KeyPart | undefined {
  const column = columns.find(({ number }) => number === row.number);
  const operators = row.operators ?? [];
  const [precedes, , , followsOrEquals, follows] = row.flags & DESCENDING ? operators.toReversed() : operators;
  if (!column || !row.isNeverNull || !precedes || !follows || !followsOrEquals) return undefined;
  const nullsFirst = (row.flags & NULLS_FIRST) !== 0;
  return { column, collation: row.collation, nullsFirst, precedes, follows, followsOrEquals };
}
