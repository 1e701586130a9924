import { DriverError } from 'datalake-connector/driver-sdk';
import type { Schemas } from '../database';
import { arrayLiteral } from '../values/literals';
import { loadTypes } from '../values/type-catalog';
import type { Attribute } from '../values/types';
import { fromEscaped, strayBytesEscaped } from '../wire/stray-bytes';
import type { Transaction } from '../wire/transaction';

export interface Relation {
  readonly oid: number;
  readonly schema: string;
  readonly table: string;
  /** As SQL writes it. */
  readonly name: string;
  readonly description: string | null;
  readonly estimatedRows: number | null;
  /** Whether it stores rows that the role sees all of, so that counting them runs nobody's code. */
  readonly isCountable: boolean;
  readonly hasRowSecurity: boolean;
  /** As `pg_class.relkind`: `v` for a view. */
  readonly kind: string;
  readonly width: number;
  /** Whether its unique indexes cover all that a query of it returns. */
  readonly isIndexed: boolean;
}

export interface TableColumn extends Attribute {
  readonly number: number;
  readonly isDomain: boolean;
  readonly declaredType: string;
}

export const IS_USER_SCHEMA = `n.nspname !~ '^pg_' AND n.nspname <> 'information_schema'`;
export const IS_TABLE = `c.relkind IN ('r', 'p', 'v', 'm', 'f') AND c.relpersistence <> 't'`;

const HAS_HEIRS = `(c.relkind <> 'p' AND c.relhassubclass AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid))`;

/** With the connection's schemas as $1. */
export const IS_LISTED = `${IS_TABLE} AND coalesce(n.nspname = ANY ($1::text[]), ${IS_USER_SCHEMA})
  AND has_schema_privilege(n.oid, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT')`;

export const SQL_NAME = `format('%I.%I', n.nspname, c.relname)`;

// The estimate leaves out heirs, and would count the rows that row-level security hides.
const READABLE = `
  SELECT c.oid, n.nspname AS schema, c.relname AS table, ${SQL_NAME} AS name,
    (SELECT description FROM pg_description WHERE objoid = c.oid AND classoid = c.tableoid AND objsubid = 0),
    CASE WHEN c.reltuples >= 0 AND c.relkind <> 'v' AND NOT c.relrowsecurity AND NOT ${HAS_HEIRS}
      THEN c.reltuples::int8 END AS "estimatedRows",
    c.relkind IN ('r', 'p', 'm') AND NOT c.relrowsecurity AS "isCountable", c.relrowsecurity AS "hasRowSecurity",
    c.relkind AS kind, c.relnatts AS width, c.relhasindex AND NOT ${HAS_HEIRS} AS "isIndexed"
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE ${IS_LISTED}`;

const READABLE_COLUMNS = `
  SELECT a.attrelid AS relation, a.attnum AS number, a.attname AS name, a.atttypid AS type, a.atttypmod AS modifier,
    format_type(a.atttypid, a.atttypmod) AS "declaredType", (
    SELECT description FROM pg_description
    WHERE objoid = a.attrelid AND classoid = 'pg_class'::regclass AND objsubid = a.attnum
  )
  FROM pg_attribute a
  WHERE a.attrelid = ANY ($1::oid[]) AND a.attnum > 0 AND NOT a.attisdropped
    AND has_column_privilege(a.attrelid, a.attnum, 'SELECT')
  ORDER BY a.attrelid, a.attnum`;

interface ColumnRow {
  readonly relation: number;
  readonly number: number;
  readonly name: string;
  readonly type: number;
  readonly modifier: number;
  readonly declaredType: string;
  readonly description: string | null;
}

export type NameParts = readonly [schema: string, table: string];

export const schemaList = (schemas: Schemas): string | null => (schemas ? arrayLiteral(schemas) : null);

const [SCHEMA, TABLE] = [fromEscaped('$2'), fromEscaped('$3')];
const escaped = ({ server }: Transaction, name: NameParts): string[] =>
  name.map((part) => strayBytesEscaped(part, server.encoding));

export async function findRelation(
  transaction: Transaction,
  schemas: Schemas,
  name: NameParts,
): Promise<Relation | undefined> {
  const text = `${READABLE} AND n.nspname = ${SCHEMA} AND c.relname = ${TABLE}`;
  const [relation] = await transaction.catalog<Relation>(text, [schemaList(schemas), ...escaped(transaction, name)]);
  return relation;
}

/** The readable relations that have one of these names, in any schema. */
export function relationsCalled(
  transaction: Transaction,
  schemas: Schemas,
  names: readonly string[],
): Promise<Relation[]> {
  return transaction.catalog(`${READABLE} AND c.relname = ANY ($2::name[])`, [
    schemaList(schemas),
    arrayLiteral(names),
  ]);
}

/** The readable relations that follow `after`, in the order of their names' bytes. */
export function relationsAfter(
  transaction: Transaction,
  schemas: Schemas,
  after: NameParts,
  limit: number,
): Promise<Relation[]> {
  const text = `${READABLE} AND (n.nspname, c.relname) > (${SCHEMA}::name, ${TABLE}::name) ORDER BY n.nspname, c.relname LIMIT $4`;
  return transaction.catalog(text, [schemaList(schemas), ...escaped(transaction, after), String(limit)]);
}

/** For each relation, the columns that the role may read. */
export async function loadColumns(transaction: Transaction, relations: readonly Relation[]): Promise<TableColumn[][]> {
  const columns = new Map(relations.map(({ oid }): [number, TableColumn[]] => [oid, []]));
  const rows = await transaction.catalog<ColumnRow>(READABLE_COLUMNS, [arrayLiteral([...columns.keys()])]);
  const typeOf = await loadTypes(
    transaction,
    rows.map(({ type }) => type),
  );
  for (const { relation, number, name, description: comment, declaredType, type: declared, modifier } of rows) {
    const description = transaction.comment(comment);
    const type = typeOf(declared, modifier);
    columns.get(relation)?.push({ number, name, description, declaredType, type, isDomain: type.oid !== declared });
  }
  return [...columns.values()];
}

/** No query can name a table or column whose name has no equivalent in UTF-8. */
export function namingFailure(
  transaction: Transaction,
  relation: Relation,
  columns: readonly TableColumn[],
): DriverError | undefined {
  const garbled = [relation, ...columns].find(({ name }) => transaction.isGarbled(name));
  if (!garbled) return undefined;
  const problem = `the name ${garbled.name} has bytes that ${transaction.server.encoding} cannot convert to UTF-8`;
  return new DriverError(
    'backend-error',
    `Table ${relation.name} cannot be read: ${problem}. Rename it, or publish a view.`,
  );
}
