import { type ExactJson, ExactNumber } from 'datalake-connector/driver-sdk';
import { exactKindOf } from 'datalake-connector/driver-sdk/internal';
import { DatabaseError } from 'pg';
import { SqlState } from '../errors';
import { Oid } from '../values/types';
import type { Outcome } from '../wire/pipeline';
import type { Transaction } from '../wire/transaction';

const INFERRED = 0;
const NUMBERS = { integer: Oid.int4, bigint: Oid.int8, decimal: Oid.numeric };
const INTEGERS: readonly number[] = [Oid.int2, Oid.int4, Oid.int8];
const NEEDS_TYPES: readonly (string | undefined)[] = [
  SqlState.ambiguousFunction,
  SqlState.datatypeMismatch,
  SqlState.undefinedFunction,
];

/** The type that the value would have as a literal. A string's is open, and an array's depends on its use. */
function literalType(value: ExactJson): number {
  if (typeof value === 'boolean') return Oid.bool;
  if (value instanceof ExactNumber) return NUMBERS[exactKindOf(value.text)];
  return typeof value === 'object' && value !== null ? Oid.jsonb : INFERRED;
}

/** Types to try after the server could not infer its own. */
function typesAfter(error: DatabaseError, types: readonly number[], literals: readonly number[]): readonly number[] {
  if (NEEDS_TYPES.includes(error.code)) return types.map((type, index) => type || (literals[index] ?? INFERRED));
  const index = Number(/\$(\d+)/.exec(error.message)?.[1]) - 1;
  if (error.code !== SqlState.indeterminateDatatype || types[index] !== INFERRED) return types;
  return types.with(index, literals[index] || Oid.text);
}

/** `SELECT ?` is inferred as text whatever the value, and `pos > ?` as an integer even for 1.5. */
function betterType(inferred: number, literal: number): number {
  if (inferred === Oid.text) return literal || inferred;
  const isWider = literal === Oid.numeric || literal === Oid.int8;
  return INTEGERS.includes(inferred) && isWider ? literal : inferred;
}

/**
 * The query's fields and the types of its parameters. The server infers each type from its use, which keeps indexes
 * usable and lets `real_column = ?` match. The value's JSON type decides only where that fails or does not fit.
 */
export async function describeQuery(
  transaction: Transaction,
  sql: string,
  parameters: readonly ExactJson[],
): Promise<Outcome> {
  const literals = parameters.map(literalType);
  let types: readonly number[] = parameters.map(() => INFERRED);
  let described = await transaction.describe(sql, types);
  while (described instanceof DatabaseError) {
    const next = typesAfter(described, types, literals);
    if (next.join() === types.join()) throw described;
    types = next;
    described = await transaction.describe(sql, types);
  }

  const better = described.parameterTypes.map((type, index) => betterType(type, literals[index] ?? INFERRED));
  if (better.join() === described.parameterTypes.join()) return described;
  const refined = await transaction.describe(sql, better);
  // Falling back to text would compare 9 as greater than 10, and take an array's index for a key.
  if (refined instanceof DatabaseError) throw refined;
  return refined;
}
