import { setTimeout as sleep } from 'node:timers/promises';
import { type Call, classifyNetworkError, DriverError, type DriverErrorKind } from 'datalake-connector/driver-sdk';
import type { ErrorRule, Retry } from '../configuration/failures';
import type { Answer } from './client';

/** The result of a 202 is not ready, and that of a 206 not whole. */
export const isSuccess = ({ status }: Answer): boolean =>
  status >= 200 && status < 300 && status !== 202 && status !== 206;

const isPassing = (status: number): boolean => [202, 408, 429].includes(status) || status >= 500;

export function actionFor(status: number, rules: readonly ErrorRule[]): ErrorRule['action'] {
  const names = status < 400 ? [] : [String(status), `${Math.floor(status / 100)}xx`, '*'];
  return rules.find((rule) => names.includes(rule.status))?.action ?? (isPassing(status) ? 'retry' : 'fail');
}

/** A date is measured against the server's own clock, where it gives one. */
export function retryAfterMs({ 'retry-after': after = '', date = '' }: Answer['headers']): number {
  if (/^\d+(\.\d+)?$/.test(after)) return Number(after) * 1000;
  // The oldest of HTTP's three forms of a date does not name its zone.
  const parse = (text: string): number => Date.parse(/^\w{3} \w{3} .*\d$/.test(text) ? `${text} GMT` : text);
  return Math.max(0, parse(after) - (parse(date) || Date.now())) || 0;
}

export function backoffMs({ backoff, intervalSeconds }: Retry, retriesSoFar: number): number {
  return intervalSeconds * 1000 * (backoff === 'linear' ? 1 : 2 ** retriesSoFar);
}

const triedTimes = (retries: number): string => `It was tried ${retries + 1} time(s).`;

/** The last answer, with a sentence on why there was no further try. */
export async function withRetries(
  send: () => Promise<Answer>,
  rules: readonly ErrorRule[],
  retry: Retry,
  { signal, deadline = Infinity }: Call,
): Promise<{ answer: Answer; gaveUp?: string }> {
  const until = Math.min(deadline, Date.now() + retry.maxSeconds * 1000);
  for (let retries = 0; ; retries++) {
    const answer = await send().catch((error: unknown) => {
      const failure = classifyNetworkError(error);
      if (signal.aborted || failure?.kind !== 'unreachable' || !failure.options.retryable) throw error;
      if (retries < retry.maxRetries && Date.now() + backoffMs(retry, retries) <= until) return undefined;
      // No longer marked as retryable, or the service would try the whole call as often again.
      throw retries === 0 ? error : new DriverError(failure.kind, `${failure.message} ${triedTimes(retries)}`);
    });
    if (!answer) {
      await sleep(backoffMs(retry, retries), undefined, { signal });
      continue;
    }
    if (isSuccess(answer) || !actionFor(answer.status, rules).startsWith('retry')) return { answer };
    if (retries === retry.maxRetries) return { answer, gaveUp: triedTimes(retries) };
    const waitMs = Math.max(backoffMs(retry, retries), retryAfterMs(answer.headers));
    if (Date.now() + waitMs > until) {
      return {
        answer,
        gaveUp: `The next try is due in ${Math.ceil(waitMs / 1000)} seconds, which is past the time allowed.`,
      };
    }
    await sleep(waitMs, undefined, { signal });
  }
}

function blameFor({ status, wasSignedIn }: Answer, isFirstPage: boolean): [DriverErrorKind, string] {
  if (!wasSignedIn && (status === 401 || status === 403)) {
    return ['denied', "The API led away from the base URL's origin, and credentials are sent nowhere else."];
  }
  if (status === 401) return ['unauthenticated', 'Check the credentials.'];
  if (status === 403) return ['denied', 'The credentials may not read this.'];
  if (status === 410 && !isFirstPage) return ['expired', 'Start from the first page.'];
  if (isPassing(status) || !isFirstPage) return ['backend-error', ''];
  return ['misconfigured', "Check the base URL, and the table's path, method and body."];
}

/** The server's own words are never passed on: they may echo a credential. */
export function statusFailure(answer: Answer, page: string, isFirstPage: boolean, gaveUp?: string): DriverError {
  const [kind, advice] = blameFor(answer, isFirstPage);
  const sentences = [`${new URL(answer.url).host} answered HTTP ${answer.status} for ${page}.`, gaveUp, advice];
  return new DriverError(kind, sentences.filter(Boolean).join(' '));
}
