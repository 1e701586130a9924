import { classifyNetworkError, DriverError, type DriverErrorKind, messageOf } from 'datalake-connector/driver-sdk';
import { rowTooLarge, type Statement } from 'datalake-connector/driver-sdk/warehouse';
import type { QueryError } from 'mysql2';

/** Errors are told apart by number, since mysql2 has only MySQL's names for them. These mean the same whoever asks. */
const KINDS: readonly (readonly [DriverErrorKind, readonly number[]])[] = [
  ['busy', [1040, 1203, 1226]],
  ['misconfigured', [1049, 1102]],
  // KILL, and the server's own limits on time.
  ['cancelled', [1205, 1317, 1969, 3024]],
  // A shutdown, or the end of the session.
  ['unreachable', [1053, 1152, 1927, 4031]],
  // Storage, memory and damaged tables; then conflicts and broken views.
  ['backend-error', [126, 144, 145, 1021, 1030, 1034, 1037, 1041, 1114, 1194, 1195, 1712, 1812, 1877, 1932]],
  ['backend-error', [1213, 1412, 1461, 1615, 1356, 1449]],
];
const [DATABASE_DENIED, TABLE_DENIED, COLUMN_DENIED, NO_TABLE, PACKET_TOO_LARGE] = [1044, 1142, 1143, 1146, 1153];
/** Too many values, too many digits, or an unusable date. */
const OF_A_FILTER = [1390, 1425, 1426, 1525];

const kindOf = (errno = 0): DriverErrorKind | undefined => KINDS.find(([, numbers]) => numbers.includes(errno))?.[0];
const wordsOf = (error: unknown): string => `MySQL: ${messageOf(error).slice(0, 1000).toWellFormed()}`;

export const linkBroke = (): DriverError =>
  new DriverError('unreachable', 'The link to MySQL broke.', { retryable: true });

export function signInFailure(error: unknown): DriverError {
  const { code, errno = 0, message } = error as QueryError;
  const fail = (kind: DriverErrorKind, advice: string) => new DriverError(kind, `${wordsOf(error)}. ${advice}`);
  const network = code === 'PROTOCOL_CONNECTION_LOST' ? linkBroke() : classifyNetworkError(error);
  if (network) return network;
  if (code === 'HANDSHAKE_NO_SSL_SUPPORT') return fail('unreachable', 'Turn TLS on there, or change sslMode.');
  if (code === 'HANDSHAKE_SSL_ERROR')
    return fail('unreachable', "TLS failed. Check the server's certificate and the TLS settings.");
  if (code === 'MYSQL_CLEAR_PASSWORD_NOT_ENABLED')
    return new DriverError(
      'unauthenticated',
      'MySQL wants the password as plain text, which needs sslMode verify-full or verify-ca.',
    );
  const plugin = /unknown plugin (\w+)/.exec(message)?.[1];
  if (plugin)
    return new DriverError('unauthenticated', `The account signs in by ${plugin}, which the connector lacks.`);
  if (errno === DATABASE_DENIED)
    return fail('denied', "Check the database's name, and grant the account SELECT on it.");
  const kind = kindOf(errno);
  if (kind) return fail(kind, kind === 'misconfigured' ? "Check the database's name." : 'Try again later.');
  return fail('unauthenticated', 'Check the user name, the password and the TLS settings.');
}

export function failureOf(error: unknown, { isSearch, parameters }: Statement): DriverError {
  const { errno = 0, code, sqlState } = error as QueryError;
  const fail = (kind: DriverErrorKind) => new DriverError(kind, wordsOf(error), { signedIn: true });
  if (errno === PACKET_TOO_LARGE && !sqlState) return rowTooLarge();
  if (!sqlState)
    return code === 'PROTOCOL_CONNECTION_LOST' ? linkBroke() : (classifyNetworkError(error) ?? fail('backend-error'));
  const kind = kindOf(errno);
  // A query cannot wait for an account's hourly allowance as a sign-in waits for a session.
  if (kind) return fail(kind === 'busy' ? 'backend-error' : kind);
  if (isSearch || (parameters.length > 0 && OF_A_FILTER.includes(errno))) return fail('invalid-request');
  // We wrote this statement. Of a table read, the caller chose only the filters.
  return fail(
    errno === NO_TABLE ? 'not-found' : [TABLE_DENIED, COLUMN_DENIED].includes(errno) ? 'denied' : 'backend-error',
  );
}
