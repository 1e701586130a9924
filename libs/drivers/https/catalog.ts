import {
  DriverError,
  mapConcurrently,
  type Network,
  type SharedLoad,
  sharedLoad,
  type Warning,
} from 'datalake-connector/driver-sdk';
import { asFailure, sourceFailure } from './errors';
import { CONCURRENT_REQUESTS, type TimeLimits } from './limits';
import { fetchUrlList } from './remote-list';
import { type Link, withinTime } from './transport';
import { describeBadLines, type UrlList } from './url-list';

const MAX_DEPTH = 3;
const MAX_LISTS = 100;
const MAX_URLS = 100_000;
const MAX_CHARACTERS = 32 * 2 ** 20;
const KEPT_MS = { whole: 60_000, partial: 10_000 };

/** All the files that a connection names, itself or through remote lists. */
export interface Catalog {
  /** In sorted order. */
  readonly urls: ReadonlySet<string>;
  readonly warnings: readonly Warning[];
  /** Why the first list that could not be read was not. With it, `urls` may lack some. */
  readonly failure?: DriverError;
}

const tooMany = (what: string): DriverError =>
  new DriverError('misconfigured', `The lists name more than ${what}. Split them between connections.`);

/** A list's query may be what grants access to it, and no reader needs it. */
const nameOf = (listUrl: string): string => listUrl.replace(/\?.*/, '?...');

/** Reads level by level, so a list counts at its least depth, and once only however many name it. */
async function loadCatalog(link: Link, own: UrlList, limits: TimeLimits): Promise<Catalog> {
  const deadline = performance.now() + limits.allListsMs;
  const urls = new Set<string>();
  const lists = new Set<string>();
  const problems: { detail: string; failure?: DriverError }[] = [];
  let characters = 0;

  const add = ({ files, lists: named }: UrlList): void => {
    for (const url of files) {
      if (!urls.has(url)) characters += url.length;
      urls.add(url);
    }
    for (const url of named) lists.add(url);
    if (urls.size > MAX_URLS || characters > MAX_CHARACTERS) throw tooMany('100,000 URLs, or 32 MB of them');
    if (lists.size > MAX_LISTS) throw tooMany(`${MAX_LISTS} remote lists`);
  };

  const read = async (url: string, depth: number, signal: AbortSignal): Promise<UrlList | DriverError> => {
    if (depth > MAX_DEPTH) return new DriverError('misconfigured', `Lists may nest only ${MAX_DEPTH} deep.`);
    const limitMs = Math.min(limits.oneListMs, deadline - performance.now());
    if (limitMs <= 0) return new DriverError('timeout', 'The lists before it took all the time.');
    try {
      return await withinTime({ ...link, signal }, limitMs, (timed) => fetchUrlList(timed, url));
    } catch (error) {
      signal.throwIfAborted();
      return asFailure(error);
    }
  };

  add(own);
  for (let depth = 1, done = 0; done < lists.size; depth++) {
    const level = [...lists].slice(done).sort();
    done = lists.size;
    const found = await mapConcurrently(level, CONCURRENT_REQUESTS, link, async (url, { signal }) => {
      const list = await read(url, depth, signal);
      if (list instanceof DriverError) {
        const failure = sourceFailure(`The list ${nameOf(url)} cannot be read.`, list);
        return [{ detail: failure.message, failure }];
      }
      add(list);
      if (list.badLines.length === 0) return [];
      return [{ detail: `Left out part of the list ${nameOf(url)}: ${describeBadLines(list.badLines)}.` }];
    });
    problems.push(...found.flat());
  }

  const failure = problems.find((problem) => problem.failure)?.failure;
  if (urls.size === 0 && problems[0]) throw failure ?? new DriverError('misconfigured', problems[0].detail);
  const warnings = problems.map(({ detail }): Warning => ({ code: 'item-skipped', detail }));
  return { urls: new Set([...urls].sort()), warnings, failure };
}

export function cachedCatalog(network: Network, own: UrlList, limits: TimeLimits): SharedLoad<Catalog> {
  return sharedLoad(async (signal) => {
    const value = await loadCatalog({ network, signal }, own, limits);
    return { value, keepForMs: value.failure ? KEPT_MS.partial : KEPT_MS.whole };
  });
}
