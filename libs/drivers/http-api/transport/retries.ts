import { setTimeout as sleep } from 'node:timers/promises';
import { type Call, DriverError, type DriverErrorKind } from 'datalake-connector/driver-sdk';
import type { ErrorRule, Retry } from '../configuration/failures';
import type { Answer } from './client';

export const isSuccess = ({ status }: Answer): boolean => status >= 200 && status < 300 && status !== 206;

export function actionFor(status: number, rules: readonly ErrorRule[]): ErrorRule['action'] {
  const names = status < 400 ? [] : [String(status), `${Math.floor(status / 100)}xx`, '*'];
  const isPassing = status === 408 || status === 429 || status >= 500;
  return rules.find((rule) => names.includes(rule.status))?.action ?? (isPassing ? 'retry' : 'fail');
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

/** The last answer, with a sentence on why there was no further try. */
export async function withRetries(
  send: () => Promise<Answer>,
  rules: readonly ErrorRule[],
  retry: Retry,
  { signal, deadline = Infinity }: Call,
): Promise<{ answer: Answer; gaveUp?: string }> {
  const until = Math.min(deadline, Date.now() + retry.maxSeconds * 1000);
  for (let retries = 0; ; retries++) {
    const answer = await send();
    if (isSuccess(answer) || !actionFor(answer.status, rules).startsWith('retry')) return { answer };
    if (retries === retry.maxRetries) return { answer, gaveUp: `It was tried ${retries + 1} time(s).` };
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
  if (status === 408 || status === 429 || status >= 500 || !isFirstPage) return ['backend-error', ''];
  return ['misconfigured', "Check the base URL, and the table's path, method and body."];
}

/** The server's own words are never passed on: they may echo a credential. */
export function statusFailure(answer: Answer, page: string, isFirstPage: boolean, gaveUp?: string): DriverError {
  const [kind, advice] = blameFor(answer, isFirstPage);
  const sentences = [`${new URL(answer.url).host} answered HTTP ${answer.status} for ${page}.`, gaveUp, advice];
  return new DriverError(kind, sentences.filter(Boolean).join(' '));
}
