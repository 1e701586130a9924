import { setImmediate as otherWork } from 'node:timers/promises';
import {
  type Call,
  DriverError,
  mapConcurrently,
  MemoryMeter,
  type Network,
  sharedLoad,
  type Warning,
} from 'datalake-connector/driver-sdk';
import { LRUCache } from 'lru-cache';
import { asFailure, sourceFailure } from './errors';
import { CONCURRENT_REQUESTS, type TimeLimits } from './limits';
import { fetchUrlList, type RemoteList } from './remote-list';
import { type Link, withinTime } from './transport';
import { type BadLine, describeBadLines, parseUrlLines, type UrlList } from './url-list';

const MAX_DEPTH = 3;
const MAX_LISTS = 100;
const MAX_URLS = 100_000;
const MAX_CHARACTERS = 32 * 2 ** 20;
const URLS_SORTED_AT_ONCE = 2000;
const LINES_BETWEEN_BREAKS = 250;
/** Besides its characters: the string, and its place in a set. */
const BYTES_PER_URL = 100;
const MAX_KEPT_BYTES = 96 * 2 ** 20;
const KEPT_MS = { whole: 60_000, partial: 10_000 };

/** All the files that a connection names, itself or through remote lists. */
export interface Catalog {
  /** In sorted order. */
  readonly urls: ReadonlySet<string>;
  /** What it takes in memory. */
  readonly bytes: number;
  readonly warnings: readonly Warning[];
  /** Why the first list that could not be read was not. With it, `urls` may lack some. */
  readonly failure?: DriverError;
}

const tooMany = (what: string): DriverError =>
  new DriverError('misconfigured', `The lists name more than ${what}. Split them between connections.`);

/** A list's query may be what grants access to it, and no reader needs it. */
const nameOf = (listUrl: string): string => listUrl.replace(/\?.*/, '?...');

/** `sort` takes linear time to merge two sorted halves, so no step is long. */
async function sortedInSteps(urls: string[]): Promise<string[]> {
  if (urls.length <= URLS_SORTED_AT_ONCE) return urls.sort();
  const halves = (await sortedInSteps(urls.splice(urls.length >> 1))).concat(await sortedInSteps(urls));
  await otherWork();
  return halves.sort();
}

/** Reads level by level, so a list counts at its least depth, and once only however many name it. */
async function loadCatalog(link: Link & Call, own: UrlList, limits: TimeLimits): Promise<Catalog> {
  const deadline = performance.now() + limits.allListsMs;
  const urls = new Set<string>();
  const lists = new Set<string>();
  const problems: { detail: string; failure?: DriverError }[] = [];
  const meter = new MemoryMeter(link);
  let characters = 0;
  const bytes = (): number => characters + BYTES_PER_URL * (urls.size + 1);

  const add = ({ files, lists: named }: UrlList): void => {
    for (const url of files) {
      if (!urls.has(url)) characters += url.length;
      urls.add(url);
    }
    for (const url of named) lists.add(url);
    if (urls.size > MAX_URLS || characters > MAX_CHARACTERS) throw tooMany('100,000 URLs, or 32 MB of them');
    if (lists.size > MAX_LISTS) throw tooMany(`${MAX_LISTS} remote lists`);
  };

  /** A few lines at a time, since short relative lines can make far more text than the limits allow. */
  const addLines = async ({ lines, base }: RemoteList, signal: AbortSignal): Promise<BadLine[]> => {
    const badLines: BadLine[] = [];
    for (let at = 0; at < lines.length; at += LINES_BETWEEN_BREAKS) {
      const part = parseUrlLines(lines.slice(at, at + LINES_BETWEEN_BREAKS), at + 1, base);
      add(part);
      badLines.push(...part.badLines);
      await meter.cover(bytes());
      await otherWork(undefined, { signal });
    }
    return badLines;
  };

  const fetch = async (
    url: string,
    depth: number,
    signal: AbortSignal,
    held: MemoryMeter,
  ): Promise<RemoteList | DriverError> => {
    if (depth > MAX_DEPTH) return new DriverError('misconfigured', `Lists may nest only ${MAX_DEPTH} deep.`);
    const limitMs = Math.min(limits.oneListMs, deadline - performance.now());
    if (limitMs <= 0) return new DriverError('timeout', 'The lists before it took all the time.');
    try {
      return await withinTime({ ...link, signal }, limitMs, (timed) => fetchUrlList(timed, url, held));
    } catch (error) {
      signal.throwIfAborted();
      // A full memory budget is no fault of the list.
      if (error instanceof DriverError && error.kind === 'busy') throw error;
      return asFailure(error);
    }
  };

  add(own);
  for (let depth = 1, done = 0; done < lists.size; depth++) {
    const level = [...lists].slice(done).sort();
    done = lists.size;
    const found = await mapConcurrently(level, CONCURRENT_REQUESTS, link, async (url, { signal }) => {
      const held = new MemoryMeter(link);
      try {
        const list = await fetch(url, depth, signal, held);
        if (list instanceof DriverError) {
          const failure = sourceFailure(`The list ${nameOf(url)} cannot be read.`, list);
          return [{ detail: failure.message, failure }];
        }
        const badLines = await addLines(list, signal);
        if (badLines.length === 0) return [];
        return [{ detail: `Left out part of the list ${nameOf(url)}: ${describeBadLines(badLines)}.` }];
      } finally {
        held.release();
      }
    });
    problems.push(...found.flat());
  }

  const failure = problems.find((problem) => problem.failure)?.failure;
  if (urls.size === 0 && problems[0]) throw failure ?? new DriverError('misconfigured', problems[0].detail);
  const warnings = problems.map(({ detail }): Warning => ({ code: 'item-skipped', detail }));
  return { urls: new Set(await sortedInSteps([...urls])), bytes: bytes(), warnings, failure };
}

/** The catalogs of all connections, each with the way to drop it. The least recently used goes first. */
const kept = new LRUCache<Catalog, () => void>({
  maxSize: MAX_KEPT_BYTES,
  ttl: KEPT_MS.whole,
  ttlAutopurge: true,
  dispose: (forget) => forget(),
});

/** Calls share one load, whose memory counts against the call that began it. */
export function cachedCatalog(network: Network, own: UrlList, limits: TimeLimits): (call: Call) => Promise<Catalog> {
  let latest: Pick<Call, 'reserveMemory'> = {};
  const load = sharedLoad(async (signal) => {
    const value = await loadCatalog({ network, signal, reserveMemory: latest.reserveMemory }, own, limits);
    const ttl = value.failure ? KEPT_MS.partial : KEPT_MS.whole;
    kept.set(value, (): void => load.forget(value), { size: value.bytes, ttl });
    return { value, keepForMs: ttl };
  });
  return async (call) => {
    latest = call;
    const catalog = await load(call.signal);
    // Marks it as used.
    kept.get(catalog);
    return catalog;
  };
}
