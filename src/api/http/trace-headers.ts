import type { IncomingHttpHeaders } from 'node:http';
import type { Trace } from '../../core/logger';

/** Version 00 has four fields. A later one may add more, and ff is not a version. */
const TRACEPARENT = /^(?!ff|00-.{53})[\da-f]{2}-([\da-f]{32})-([\da-f]{16})-[\da-f]{2}(?:-|$)/;
const B3 = /^([\da-f]{32}|[\da-f]{16})-([\da-f]{16})(?:-|$)/;

const isZero = (id: string): boolean => !/[^0]/.test(id);

function idsIn(header: string | string[] | undefined, format: RegExp): Trace | undefined {
  if (typeof header !== 'string') return undefined;
  const [, traceId, spanId] = format.exec(header) ?? [];
  return traceId && spanId && !isZero(traceId) && !isZero(spanId) ? { traceId, spanId } : undefined;
}

/** The caller's trace, from W3C Trace Context or else from B3. Only hex digits get through. */
export function traceOf(headers: IncomingHttpHeaders): Trace | undefined {
  const { traceparent, b3, 'x-b3-traceid': traceId, 'x-b3-spanid': spanId } = headers;
  return (
    idsIn(traceparent, TRACEPARENT) ?? idsIn(b3, B3) ?? idsIn(traceId && `${String(traceId)}-${String(spanId)}`, B3)
  );
}
