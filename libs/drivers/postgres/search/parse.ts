import { waitForTurn } from 'datalake-connector/driver-sdk/internal';
import { hasSqlDetails, type Node, parse, type ParseResult, scan, type ScanToken } from 'libpg-query';
import { refusal } from '../errors';
import { inspect, type References } from './inspect';
import { findPlaceholders } from './placeholders';
import { QueryText } from './query-text';

export interface ParsedQuery extends References {
  /** With `$n` for every parameter. */
  readonly query: QueryText;
  readonly tree: Node;
  /** How many bytes of semicolons and comments come before and after the statement. */
  readonly margins: readonly [before: number, after: number];
}

/** The protocol counts them in 16 bits, and pg reads that count as signed. */
const MAX_PARAMETERS = 32_767;

/** Parsing blocks the process, and the parser's memory never shrinks: a megabyte of SQL costs seconds and 700 MB. */
export const MAX_QUERY_KIB = 256;

/** A longer text waits for a turn before each pass, or a burst of them would all be parsed in one round of the event loop. */
const SHORT_QUERY_LENGTH = 8 * 1024;

const counted = (count: number): string => `${count} parameter${count === 1 ? '' : 's'}`;

/** Accepts one read-only query, by PostgreSQL's own grammar, without asking the server. */
export async function parseQuery(text: string, parameterCount: number): Promise<ParsedQuery> {
  const parsed = await parseStatement(await acceptText(text, parameterCount));
  checkParameterCount(parsed, parameterCount);
  return parsed;
}

/** The caller's text, with `$n` for every parameter. */
export async function acceptText(text: string, parameterCount: number): Promise<QueryText> {
  if (text.includes('\0') || !text.isWellFormed()) throw refusal('The query must be valid Unicode without NUL.');
  if (Buffer.byteLength(text) > MAX_QUERY_KIB * 1024) {
    throw refusal(`The query is longer than ${MAX_QUERY_KIB} KiB. Pass a long list as an array parameter: = ANY(?).`);
  }
  if (parameterCount > MAX_PARAMETERS) throw refusal(`A query takes at most ${counted(MAX_PARAMETERS)}. Use an array.`);
  return numberPlaceholders(new QueryText(text));
}

export function checkParameterCount({ parameterCount }: References, given: number): void {
  if (parameterCount === given) return;
  throw refusal(`The query takes ${counted(parameterCount)}, but the request gives ${given}.`);
}

export async function parseStatement(query: QueryText): Promise<ParsedQuery> {
  const [statement, second] = query.sql === '' ? [] : ((await parseText(query)).stmts ?? []);
  if (!statement?.stmt) throw refusal('The query is empty.');
  if (second) throw refusal('Send one query at a time.', query.positionOfByte(second.stmt_location ?? 0));

  const references = inspect(statement.stmt, query);
  const { stmt_location: start = 0, stmt_len: length } = statement;
  return {
    ...references,
    query,
    tree: statement.stmt,
    margins: [start, length ? query.bytes.length - start - length : 0],
  };
}

async function parseText(query: QueryText): Promise<ParseResult> {
  if (query.sql.length > SHORT_QUERY_LENGTH) await waitForTurn(undefined);
  try {
    return await parse(query.sql);
  } catch (error) {
    if (!hasSqlDetails(error)) throw refusal('The query is too large or too deeply nested.');
    const position = query.positionOfCharacter((error.sqlDetails?.cursorPosition ?? 0) + 1);
    throw refusal(error.message.slice(0, 300).toWellFormed(), position);
  }
}

export async function scanTokens(query: QueryText): Promise<ScanToken[]> {
  if (query.sql === '') return [];
  if (query.sql.length > SHORT_QUERY_LENGTH) await waitForTurn(undefined);
  // The scanner's answer is not valid JSON if a token holds a control character. A space is as long.
  const scanned = await scan(query.sql.replace(/[^\n\r -\uffff]/g, ' ')).catch(() => undefined);
  return scanned ? scanned.tokens : reportBadToken(query);
}

async function numberPlaceholders(query: QueryText): Promise<QueryText> {
  if (!query.sql.includes('?')) return query;
  const tokens = await scanTokens(query);
  const offsets = findPlaceholders(tokens);
  const numbered = tokens.find(({ tokenName }) => tokenName === 'PARAM');
  if (numbered && offsets[0] !== undefined) {
    throw refusal('Mark parameters with either ? or $n, not both.', query.positionOfByte(offsets[0]));
  }
  return query.edit(offsets.map((start, index) => ({ start, end: start + 1, text: ` $${index + 1} ` })));
}

/** Only the parser says what the scanner stumbled on, and it must get past the placeholders to reach that. */
async function reportBadToken(query: QueryText): Promise<never> {
  const attempts = [query.sql, query.sql.replaceAll('?', '0')].map((sql) =>
    parse(sql).then(
      () => undefined,
      (error: unknown) => (hasSqlDetails(error) ? error.sqlDetails : undefined),
    ),
  );
  const failures = (await Promise.all(attempts)).filter((failure) => failure !== undefined);
  const [furthest] = failures.sort((a, b) => b.cursorPosition - a.cursorPosition);
  if (!furthest) throw refusal('The query could not be read.');
  throw refusal(furthest.message.slice(0, 300).toWellFormed(), query.positionOfCharacter(furthest.cursorPosition + 1));
}
