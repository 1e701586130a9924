/** Turns a GA4GH Data Connect query into PostgreSQL's SQL. docs/data-connect-sql.md says what that covers. */
import { DatabaseError } from 'pg';
import type { Schemas } from '../database';
import { queryError, refusal } from '../errors';
import { qualifyTables } from '../search/confine';
import type { QueryText } from '../search/query-text';
import type { Transaction } from '../wire/transaction';
import { type Outline, outlineOf } from './outline';
import { probeAnswer } from './probe';
import { writeOut } from './sql';
import { Translator } from './translator';

/** Each costs a round trip in which the server parses the whole query. */
const MAX_QUESTIONS = 500;

export async function translate(transaction: Transaction, written: Outline, schemas: Schemas): Promise<QueryText> {
  const outline = schemas ? await confined(transaction, written, schemas) : written;
  const translator = new Translator(outline);
  for (;;) {
    const draft = translator.draft();
    if (translator.questions.size + translator.types.size > MAX_QUESTIONS) {
      throw refusal(
        `The query has more than ${MAX_QUESTIONS} casts and arguments whose translation depends on their type.`,
      );
    }
    const query = writeOut(draft, outline.tokens.query);
    if (translator.questions.size === 0) return query;

    const failure = await transaction.describe(query.sql, []);
    if (!(failure instanceof DatabaseError)) throw refusal('The types in this query could not be determined.');
    const answer = probeAnswer(failure);
    if (!answer || !translator.questions.has(answer.token)) {
      throw queryError(failure, (position) => query.positionOfCharacter(position));
    }
    translator.types.set(answer.token, answer.type);
  }
}

/** Types must be those of the tables that will be read. */
async function confined(
  transaction: Transaction,
  { parsed, tokens, parameters }: Outline,
  schemas: readonly string[],
): Promise<Outline> {
  return outlineOf(await qualifyTables(transaction, { ...parsed, query: tokens.query }, schemas), parameters);
}
