import { setTimeout as sleep } from 'node:timers/promises';
import { type BlobInfo, DriverError, mapConcurrently } from 'datalake-connector/driver-sdk';
import { asFailure, isThrottled, unknownSize } from './errors';
import { CONCURRENT_REQUESTS } from './limits';
import { describeUrl } from './metadata';
import { type Link, withinTime } from './transport';

const SAMPLE_SIZE = 1_000;
const PAUSE_MS = 250;

export interface Finding {
  readonly url: string;
  readonly result: BlobInfo | DriverError;
  /** Whether the server has the file, even if it cannot be served. */
  readonly isThere: boolean;
}

export interface SurveyTime {
  readonly oneUrlMs: number;
  /** On the clock of `performance.now`. The first few URLs are tried even after it. */
  readonly startBefore: number;
}

async function examine(link: Link, url: string, limitMs: number): Promise<Finding> {
  try {
    const blob = await withinTime(link, limitMs, (timed) => describeUrl(timed, url));
    return { url, result: blob ?? unknownSize(), isThere: true };
  } catch (error) {
    link.signal.throwIfAborted();
    return { url, result: asFailure(error), isThere: false };
  }
}

/** Findings for the first URLs, as many as there is time for, with none missing in between. */
export async function survey(
  link: Link,
  urls: readonly string[],
  { oneUrlMs, startBefore }: SurveyTime,
  onFinding?: (finding: Finding) => void,
): Promise<Finding[]> {
  const found = await mapConcurrently([...urls.entries()], CONCURRENT_REQUESTS, link, async ([index, url], call) => {
    if (index >= CONCURRENT_REQUESTS && performance.now() >= startBefore) return [];
    const finding = await examine({ ...link, ...call }, url, oneUrlMs);
    onFinding?.(finding);
    return [finding];
  });
  return found.flat();
}

const isBusy = ({ result }: Finding): boolean =>
  result instanceof DriverError && result.kind === 'backend-error' && result.options.retryable === true;

/**
 * Asks again, one at a time, where a server was only busy. The findings end before a URL that there is no time for or
 * that is still throttled, so that a live file is never left out as dead.
 */
export async function withSecondLook(link: Link, findings: readonly Finding[], time: SurveyTime): Promise<Finding[]> {
  if (findings.some(isBusy)) await sleep(PAUSE_MS, undefined, { signal: link.signal });
  const settled: Finding[] = [];
  for (const first of findings) {
    if (isBusy(first) && settled.length > 0 && performance.now() >= time.startBefore) break;
    const finding = isBusy(first) ? await examine(link, first.url, time.oneUrlMs) : first;
    if (finding.result instanceof DriverError && isThrottled(finding.result)) {
      if (settled.length === 0) throw finding.result;
      break;
    }
    settled.push(finding);
  }
  return settled;
}

/** Stops at the first URL that is there. Without one, gives the first failure, if any URL was tried. */
export async function findLiveUrl(link: Link, urls: readonly string[], time: SurveyTime): Promise<Finding | undefined> {
  const search = new AbortController();
  let live: Finding | undefined;
  try {
    const signal = AbortSignal.any([link.signal, search.signal]);
    const [first] = await survey({ ...link, signal }, urls, time, (finding) => {
      if (!finding.isThere) return;
      live ??= finding;
      search.abort();
    });
    return live ?? first;
  } catch (error) {
    if (!live) throw error;
    return live;
  }
}

/** The first URL of each server, then others from all over a sorted list, since neighbours tend to die together. */
export function sampleOf(urls: readonly string[]): string[] {
  const serverOf = (url = ''): string => url.slice(0, url.indexOf('/', 'https://'.length));
  const firsts = urls.filter((url, index) => serverOf(url) !== serverOf(urls[index - 1]));
  const sample = new Set(firsts.slice(0, SAMPLE_SIZE));
  for (let stride = 2 ** Math.ceil(Math.log2(urls.length + 1)); stride >= 1; stride /= 2) {
    for (let index = urls.length - 1; index >= 0 && sample.size < SAMPLE_SIZE; index -= stride) {
      sample.add(urls[index] ?? '');
    }
  }
  return [...sample];
}
