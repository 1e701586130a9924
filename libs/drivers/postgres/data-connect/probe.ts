/**
 * Learns the type of a value inside a query. The server describes only whole results, but when the value is given to a
 * function that does not exist, its error names the type. It stops at the first such call that it meets, so all that
 * the value depends on is already translated. Nothing runs.
 */
import type { DatabaseError } from 'pg';
import { SqlState } from '../errors';
import { sql, type Sql } from './sql';

/** A signature is the same in every language of messages. */
const SIGNATURE = /pg_catalog\.type at token (\d+)\(((?:"[^"]*"|[^")])+)\)/;

/** GREATEST turns a domain into its base type, and unlike COALESCE admits a set-returning function. */
export const typeProbe = (token: number, value: Sql): Sql =>
  sql`pg_catalog."type at token ${token}"(GREATEST(${value}, NULL))`;

export function probeAnswer({ code, message }: DatabaseError): { token: number; type: string } | undefined {
  const [, token, type] = SIGNATURE.exec(message) ?? [];
  return code === SqlState.undefinedFunction && type ? { token: Number(token), type } : undefined;
}
