export const CONCURRENT_REQUESTS = 16;

export interface TimeLimits {
  readonly oneListMs: number;
  readonly allListsMs: number;
  /** For each URL of a page. */
  readonly oneUrlMs: number;
  /** From the start of the call until a page takes no further URL. */
  readonly pageMs: number;
  /** From the start of the call until the search for any URL that answers takes no further one. */
  readonly searchMs: number;
  /** For a URL that was asked for by name, and so holds up no other. */
  readonly statMs: number;
}

/** At worst a call takes five times the connect timeout: 25 seconds by default, within the deadline of 30. */
export function timeLimits(connectTimeoutMs: number): TimeLimits {
  return {
    oneListMs: 1.5 * connectTimeoutMs,
    allListsMs: 2 * connectTimeoutMs,
    oneUrlMs: connectTimeoutMs,
    pageMs: 3 * connectTimeoutMs,
    searchMs: 4 * connectTimeoutMs,
    statMs: 3 * connectTimeoutMs,
  };
}
