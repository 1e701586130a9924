import {
  type Call,
  classifyNetworkError,
  DriverError,
  type DriverErrorKind,
  retry,
} from 'datalake-connector/driver-sdk';
import { isRateLimit, retryAfterMs } from 'datalake-connector/driver-sdk/internal';
import type { ErrorRule, Retry } from '../configuration/failures';
import type { Answer } from './client';

type Head = Pick<Answer, 'status' | 'headers'>;

/** The result of a 202 is not ready. */
export const isSuccess = ({ status }: Head): boolean => status >= 200 && status < 300 && status !== 202;

const isRateLimited = ({ status, headers }: Head): boolean => isRateLimit(status, headers);

const isPassing = (head: Head): boolean =>
  [202, 408].includes(head.status) || head.status >= 500 || isRateLimited(head);

/** Whether the server says that it did not act on the request. */
const wasTurnedAway = (head: Head): boolean => !isSuccess(head) && (head.status < 500 || head.status === 503);

export function actionFor(head: Head, rules: readonly ErrorRule[]): ErrorRule['action'] {
  const { status } = head;
  const names = status < 400 ? [] : [String(status), `${Math.floor(status / 100)}xx`, '*'];
  const rule = rules.find((one) => names.includes(one.status) && !(one.action === 'end' && isRateLimited(head)));
  return rule?.action ?? (isPassing(head) ? 'retry' : 'fail');
}

export function backoffMs({ backoff, intervalSeconds }: Retry, retriesSoFar: number): number {
  return intervalSeconds * 1000 * (backoff === 'linear' ? 1 : 2 ** retriesSoFar);
}

const triedTimes = (retries: number): string => `It was tried ${retries + 1} time(s).`;

export interface Tried {
  /** The last one. */
  readonly answer: Answer;
  /** A sentence on why there was no further try. */
  readonly gaveUp?: string;
  /** Whether the server may have acted on an earlier try, whose answer was lost. */
  readonly wasRepeated: boolean;
}

export async function withRetries(
  send: () => Promise<Answer>,
  needsRetry: (answer: Answer, retriesSoFar: number) => boolean,
  settings: Retry,
  { signal, deadline = Infinity }: Call,
): Promise<Tried> {
  const until = Math.min(deadline, Date.now() + settings.maxSeconds * 1000);
  let wasRepeated = false;
  let gaveUp: string | undefined;
  const afterError = (error: unknown, retries: number): number => {
    const [failure, waitMs] = [classifyNetworkError(error), backoffMs(settings, retries)];
    if (signal.aborted || failure?.kind !== 'unreachable' || !failure.options.retryable) throw error;
    wasRepeated = true;
    if (retries < settings.maxRetries && Date.now() + waitMs <= until) return waitMs;
    // No longer marked as retryable, or the service would try the whole call as often again.
    throw retries === 0 ? error : new DriverError(failure.kind, `${failure.message} ${triedTimes(retries)}`);
  };
  const afterResult = (answer: Answer, retries: number): number | undefined => {
    if (!needsRetry(answer, retries)) return undefined;
    const waitMs = Math.max(backoffMs(settings, retries), retryAfterMs(answer.headers));
    if (retries === settings.maxRetries) gaveUp = triedTimes(retries);
    else if (Date.now() + waitMs > until)
      gaveUp = `The next try is due in ${Math.ceil(waitMs / 1000)} seconds, which is past the time allowed.`;
    else wasRepeated ||= !wasTurnedAway(answer);
    return gaveUp ? undefined : waitMs;
  };
  const answer = await retry(send, { afterError, afterResult }, signal);
  return { answer, wasRepeated, gaveUp };
}

function blameFor(answer: Answer, isFirstPage: boolean): [DriverErrorKind, string] {
  const { status, wasSignedIn } = answer;
  if (isRateLimited(answer)) return ['backend-error', 'The API limits its rate. Try later, or set "pauseMs".'];
  if (!wasSignedIn && (status === 401 || status === 403)) {
    return ['denied', "The API led away from the base URL's origin, and credentials are sent nowhere else."];
  }
  if (status === 401) return ['unauthenticated', 'Check the credentials.'];
  if (status === 403) return ['denied', 'The credentials may not read this.'];
  if (status === 410 && !isFirstPage) return ['expired', 'Start from the first page.'];
  if (isPassing(answer)) return ['backend-error', ''];
  if (!isFirstPage) {
    const rule = JSON.stringify({ status: String(status), action: 'end' });
    return ['backend-error', status < 400 ? '' : `If the API answers so after its last page, add ${rule} to "errors".`];
  }
  return ['misconfigured', "Check the base URL, and the table's path, method and body."];
}

/** The server's own words are never passed on: they may echo a credential. */
export function statusFailure(answer: Answer, page: string, isFirstPage: boolean, gaveUp?: string): DriverError {
  const [kind, advice] = blameFor(answer, isFirstPage);
  const sentences = [`${new URL(answer.url).host} answered HTTP ${answer.status} for ${page}.`, gaveUp, advice];
  return new DriverError(kind, sentences.filter(Boolean).join(' '));
}
