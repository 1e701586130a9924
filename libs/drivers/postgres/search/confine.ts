import { DriverError } from 'datalake-connector/driver-sdk';
import { escapeIdentifier } from 'pg';
import { refusal } from '../errors';
import { arrayLiteral } from '../values/literals';
import type { Transaction } from '../wire/transaction';
import type { ParsedQuery } from './parse';
import type { QueryText } from './query-text';

const HOMES = `
  SELECT DISTINCT ON (c.relname) c.relname AS name, n.nspname AS schema
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relname = ANY ($1::name[]) AND n.nspname = ANY ($2::text[]) AND c.relkind NOT IN ('i', 'I', 'c')
  ORDER BY c.relname, array_position($2::text[], n.nspname::text COLLATE "default")`;

function notInSchemas(name: string, schemas: readonly string[]): string {
  return `Table ${name} does not exist in this connection's schemas (${schemas.join(', ')}).`;
}

export function refuseOtherSchemas({ relations, query }: ParsedQuery, schemas: readonly string[]): void {
  for (const { schema, name, location = 0 } of relations) {
    if (schema === undefined || schemas.includes(schema)) continue;
    throw refusal(notInSchemas(`${schema}.${name}`, schemas), query.positionOfByte(location));
  }
}

/**
 * Writes the first of `schemas` that has it before each bare table name. Setting search_path instead would leave
 * pg_catalog in reach, and change what extensions' operators and the names inside functions mean.
 */
export async function qualifyTables(
  transaction: Transaction,
  { relations, query }: ParsedQuery,
  schemas: readonly string[],
): Promise<QueryText> {
  const bare = relations.filter(({ schema }) => schema === undefined);
  if (bare.length === 0) return query;
  const values = [arrayLiteral(bare.map(({ name }) => name)), arrayLiteral(schemas)];
  const rows = await transaction.catalog<{ name: string; schema: string }>(HOMES, values);
  const homes = new Map(rows.map(({ name, schema }) => [name, schema]));

  const edits = bare.map(({ name, location = 0 }) => {
    const home = homes.get(name);
    if (home !== undefined) return { start: location, end: location, text: ` ${escapeIdentifier(home)}.` };
    const position = query.positionOfByte(location);
    throw new DriverError('invalid-request', notInSchemas(name, schemas), { position });
  });
  return query.edit(edits);
}
