import { anonymousToJson } from '../values/anonymous-rows';
import type { Field } from '../values/page-encoder';
import { loadTypeOutlines } from '../values/type-catalog';
import { isAnonymous } from '../values/types';
import type { Transaction } from '../wire/transaction';
import type { ParsedQuery } from './parse';
import type { QueryText } from './query-text';

interface Shaped {
  readonly query: QueryText;
  readonly fields: readonly Field[];
}

/** Wraps a query that returns rows of no declared type, so that each comes with the forms that tell its fields. */
export async function revealAnonymousRows(
  transaction: Transaction,
  { query, fields }: Shaped,
  [before, after]: ParsedQuery['margins'],
): Promise<Shaped> {
  if (!fields.some(({ type }) => isAnonymous(type))) return { query, fields };
  const typeOf = await loadTypeOutlines(transaction);
  const aliases = fields.map((_, index) => `c${index}`);
  const selected = [...aliases];

  const revealed = fields.map((field, index): Field => {
    if (!isAnonymous(field.type)) return field;
    const send = field.type.kind === 'array' ? 'array_send' : 'record_send';
    const at = selected.length;
    selected.push(`pg_catalog.${send}(c${index})`, `pg_catalog.to_json(c${index})`);
    const encode: Field['encode'] = (row) => {
      const binary = Buffer.from(row[at]?.slice('\\x'.length) ?? '', 'hex');
      return anonymousToJson(field.type, { text: row[index] ?? null, binary, json: row[at + 1] ?? 'null' }, typeOf);
    };
    return { ...field, encode };
  });

  // OFFSET 0 has each value computed once. The line break ends a trailing comment.
  const { length } = query.bytes;
  const wrapped = query.edit([
    { start: 0, end: before, text: `SELECT ${selected.join(', ')} FROM (SELECT * FROM (` },
    { start: length - after, end: length, text: `\n) AS q (${aliases.join(', ')}) OFFSET 0) AS q` },
  ]);
  return { query: wrapped, fields: revealed };
}
