import { changedMeanwhile } from '../errors';
import type { Transaction } from '../wire/transaction';
import { arrayLiteral } from './literals';
import { COMMON_TYPES, Oid, type PgType, type TypeLookup } from './types';

interface TypeRow {
  readonly oid: number;
  readonly name: string;
  readonly sqlName: string;
  readonly extensionSchema: string | null;
  readonly isComposite: boolean;
  /** Of a domain. */
  readonly base: number;
  readonly modifier: number;
  /** Of an array. */
  readonly element: number | null;
  readonly delimiter: string;
  readonly attributes?: readonly { name: string; type: number; modifier: number; description: string | null }[] | null;
}

// name, point and int2vector have an element type too, but are not written as arrays.
const TYPE_COLUMNS = `
  t.oid, t.typname AS name, format('%s.%I', t.typnamespace::regnamespace, t.typname) AS "sqlName",
  CASE WHEN t.typtype = 'b' AND t.typnamespace <> 'pg_catalog'::regnamespace
    THEN t.typnamespace::regnamespace END AS "extensionSchema",
  t.typtype = 'c' AS "isComposite", t.typbasetype AS base, t.typtypmod AS modifier, t.typdelim AS delimiter,
  CASE WHEN t.typoutput = 'array_out'::regproc THEN t.typelem END AS element`;

const TYPES_WITH_PARTS = `
  WITH RECURSIVE needed (oid) AS (
    SELECT unnest($1::oid[])
    UNION
    SELECT part.oid FROM needed JOIN pg_type t ON t.oid = needed.oid, LATERAL (
      VALUES (t.typbasetype), (t.typelem)
      UNION ALL SELECT a.atttypid FROM pg_attribute a WHERE a.attrelid = t.typrelid AND a.attnum > 0
    ) AS part (oid)
  )
  SELECT ${TYPE_COLUMNS}, (
    SELECT json_agg(json_build_object(
      'name', a.attname, 'type', a.atttypid::int8, 'modifier', a.atttypmod,
      'description', col_description(a.attrelid, a.attnum)
    ) ORDER BY a.attnum)
    FROM pg_attribute a WHERE a.attrelid = t.typrelid AND a.attnum > 0 AND NOT a.attisdropped
  ) AS attributes
  FROM pg_type t WHERE t.oid = ANY (ARRAY(SELECT oid FROM needed))`;

/** Reads these types and all their parts. Nothing is cached, so an altered type is never stale. */
export async function loadTypes(transaction: Transaction, oids: Iterable<number>): Promise<TypeLookup> {
  const uncommon = [...new Set(oids)].filter((oid) => !COMMON_TYPES.has(oid));
  const rows = uncommon.length ? await transaction.catalog<TypeRow>(TYPES_WITH_PARTS, [arrayLiteral(uncommon)]) : [];
  for (const attribute of rows.flatMap(({ attributes }) => attributes ?? []))
    attribute.description = transaction.comment(attribute.description);
  return lookup(rows);
}

/** Every type, with composites left as records: an anonymous row may turn out to hold any of them. */
export async function loadTypeOutlines(transaction: Transaction): Promise<TypeLookup> {
  return lookup(await transaction.catalog(`SELECT ${TYPE_COLUMNS} FROM pg_type t`));
}

function lookup(rows: readonly TypeRow[]): TypeLookup {
  const rowsByOid = new Map(rows.map((row) => [row.oid, row]));
  const types = new Map<number, PgType>(COMMON_TYPES);

  const build = (row: TypeRow): PgType => {
    const { oid, sqlName, attributes } = row;
    if (row.base !== 0) return typeOf(row.base, row.modifier);
    if (row.element !== null) {
      const delimiter = rowsByOid.get(row.element)?.delimiter ?? row.delimiter;
      return { kind: 'array', oid, sqlName, format: 'array', element: typeOf(row.element), delimiter };
    }
    if (!row.isComposite && oid !== Oid.record) {
      return { kind: 'text', oid, sqlName, format: row.name, extensionSchema: row.extensionSchema ?? undefined };
    }
    if (oid === Oid.record || attributes === undefined) return { kind: 'record', oid, sqlName, format: 'row' };
    const typed = (attributes ?? []).map(({ modifier, ...rest }) => ({ ...rest, type: typeOf(rest.type, modifier) }));
    return { kind: 'composite', oid, sqlName, format: 'row', attributes: typed };
  };

  const typeOf: TypeLookup = (oid, modifier = -1) => {
    if (modifier >= 0) return { ...typeOf(oid), modifier };
    const known = types.get(oid);
    if (known) return known;
    const row = rowsByOid.get(oid);
    if (!row) throw changedMeanwhile();
    const type = build(row);
    types.set(oid, type);
    return type;
  };
  return typeOf;
}
