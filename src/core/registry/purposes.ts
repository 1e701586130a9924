import type { Scope } from '../auth/scopes';
import type { ErrorCode } from '../errors';

interface PurposeRules {
  /** What a token needs to see the call's target in the log. */
  readonly scope: Scope;
  /** Queries get the longer deadline, and their errors may quote data. */
  readonly isQuery: boolean;
  readonly invalid: ErrorCode;
  readonly notFound: ErrorCode;
}

const whole = { isQuery: false, invalid: 'backend-error', notFound: 'backend-misconfigured' } as const;
const blobs = { isQuery: false, invalid: 'invalid-blob-id', notFound: 'blob-not-found' } as const;
const tables = { isQuery: false, invalid: 'invalid-query', notFound: 'table-not-found' } as const;

/** The kinds of call that reach a backend. */
export const PURPOSES = {
  check: { ...whole, scope: 'dlcon:connection:read' },
  // Its warnings name blobs.
  scan: { ...whole, scope: 'dlcon:blob:info' },
  'list-blobs': { ...blobs, scope: 'dlcon:blob:info', invalid: 'invalid-parameter' },
  'describe-blob': { ...blobs, scope: 'dlcon:blob:info' },
  'sign-blobs': { ...blobs, scope: 'dlcon:blob:data' },
  'read-blob': { ...blobs, scope: 'dlcon:blob:data' },
  'list-tables': { ...tables, scope: 'dlcon:table:info' },
  'describe-table': { ...tables, scope: 'dlcon:table:info' },
  'read-table': { ...tables, scope: 'dlcon:table:data', isQuery: true },
  // On this route the SPI keeps 404 for a connection without search.
  search: { ...tables, scope: 'dlcon:table:data', isQuery: true, notFound: 'invalid-query' },
} as const satisfies Record<string, PurposeRules>;

export type Purpose = keyof typeof PURPOSES;
