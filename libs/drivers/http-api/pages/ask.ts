import { classifyNetworkError, DriverError } from 'datalake-connector/driver-sdk';
import type { Configuration } from '../configuration/connection';
import { type ErrorRule, retry } from '../configuration/failures';
import type { Table } from '../configuration/table';
import type { Answer, ApiClient } from '../transport/client';
import type { HttpRequest } from '../transport/link';
import { actionFor, isSuccess, statusFailure, type Tried, withRetries } from '../transport/retries';
import type { SpoolScope } from '../transport/spool';
import { EMPTY_BODY_ADVICE, emptyBodyRule, followsLastPage, lacksBody, refusePartOfBytes } from './endings';
import { foreignLinkAdvice } from './next-turn';
import { pageName } from './page';

export interface Endpoint {
  readonly table: Table;
  readonly settings: Configuration;
  readonly client: ApiClient;
  /** The table's, then the connection's. */
  readonly rules: readonly ErrorRule[];
  /** Of the base URL. */
  readonly origin: string;
}

/** Sends a request until its answer is a page, the end, or one to skip. */
export async function ask(endpoint: Endpoint, request: HttpRequest, page: number, scope: SpoolScope): Promise<Tried> {
  const { table, settings, client, rules } = endpoint;
  const [name, ifEmpty] = [pageName(table, page), emptyBodyRule(table, page)];
  const send = (): Promise<Answer> => client.send(request, scope, table.format !== 'blob');
  const needsRetry = (answer: Answer, retries: number): boolean =>
    lacksBody(answer, table)
      ? ifEmpty === 'refuse' || (ifEmpty === 'doubt' && retries === 0)
      : !isSuccess(answer) && actionFor(answer, rules).startsWith('retry');
  try {
    const tried = await withRetries(send, needsRetry, settings.retry ?? retry.parse({}), scope.call);
    const { answer, gaveUp } = tried;
    if (lacksBody(answer, table) && ifEmpty === 'refuse') {
      const problem = `it is empty, though its status is ${answer.status}. ${gaveUp} ${EMPTY_BODY_ADVICE}`;
      throw new DriverError('backend-error', `Cannot read ${name}: ${problem}`);
    }
    refusePartOfBytes(answer, name);
    if (isSuccess(answer) || followsLastPage(answer, table, page, rules) || actionFor(answer, rules).endsWith('skip'))
      return tried;
    throw statusFailure(answer, name, page === 1, gaveUp);
  } catch (error) {
    const [failure, { origin }] = [classifyNetworkError(error), new URL(request.url)];
    if (!failure || origin === endpoint.origin) throw error;
    throw new DriverError(failure.kind, `${failure.message} ${foreignLinkAdvice(origin)}`, failure.options);
  }
}
