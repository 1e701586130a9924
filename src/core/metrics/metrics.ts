import { Injectable } from '@nestjs/common';
import Counter from 'prom-client/lib/counter';
import Gauge from 'prom-client/lib/gauge';
import Histogram from 'prom-client/lib/histogram';
import Registry from 'prom-client/lib/registry';
import { PACKAGE } from '../../config/package-info';
import type { ErrorCode } from '../errors';
import type { Purpose } from '../registry/purposes';

const SECONDS = [0.005, 0.025, 0.1, 0.5, 2.5, 10, 30, 300];

export interface EndedRequest {
  /** The route's declaration, never the caller's own method and path. */
  readonly route: { readonly method: string; readonly path: string } | undefined;
  readonly status: number;
  readonly code: ErrorCode | undefined;
  /** The answer began, and did not reach its end. */
  readonly isBroken: boolean;
}

export interface EndedCall {
  readonly type: string;
  readonly purpose: Purpose;
  /** Only when the backend is at fault. */
  readonly fault: ErrorCode | undefined;
}

/** Every label's values come from a list in the code, so no caller can add a series or put text in one. */
@Injectable()
export class Metrics {
  /** Not the global one, which an embedding app may use. */
  private readonly registry = new Registry();
  private watchingProcess?: Promise<void>;

  private readonly requests = new Counter({
    ...this.named('http_requests_total', 'Requests that have ended.'),
    labelNames: ['method', 'route', 'status', 'code'],
  });
  private readonly requestSeconds = new Histogram({
    ...this.named('http_request_duration_seconds', 'From the start of a request to the end of its answer.'),
    labelNames: ['method', 'route'],
    buckets: SECONDS,
  });
  private readonly brokenAnswers = new Counter({
    ...this.named('http_broken_answers_total', 'Answers that began and were broken off, by either side.'),
    labelNames: ['method', 'route'],
  });
  private readonly calls = new Counter({
    ...this.named('backend_calls_total', 'Calls that reached a backend or failed to.'),
    labelNames: ['type', 'purpose', 'outcome'],
  });
  private readonly callSeconds = new Histogram({
    ...this.named('backend_call_duration_seconds', 'The time of those calls, with their waits and retries.'),
    labelNames: ['type', 'purpose'],
    buckets: SECONDS,
  });

  constructor() {
    const info = new Gauge({ ...this.named('build_info', 'Always 1.'), labelNames: ['version'] });
    info.set({ version: PACKAGE.version }, 1);
  }

  countRequest({ route, status, code, isBroken }: EndedRequest, ms: number): void {
    const labels = { method: route?.method ?? '', route: route?.path ?? '' };
    this.requests.inc({ method: labels.method, route: labels.route, status, code: code ?? '' });
    this.requestSeconds.observe(labels, ms / 1000);
    if (isBroken) this.brokenAnswers.inc(labels);
  }

  countCall({ type, purpose, fault }: EndedCall, ms: number): void {
    this.calls.inc({ type, purpose, outcome: fault ?? 'success' });
    this.callSeconds.observe({ type, purpose }, ms / 1000);
  }

  /** Adds a gauge that is read at each scrape. */
  watch(name: string, help: string, read: () => number): void {
    new Gauge({
      ...this.named(name, help),
      collect() {
        this.set(read());
      },
    });
  }

  /** In Prometheus's text format. */
  async scrape(): Promise<string> {
    // These keep a timer and observe the garbage collector, which a service that nobody scrapes is spared.
    await (this.watchingProcess ??= import('prom-client').then(({ collectDefaultMetrics }) =>
      collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 20 }),
    ));
    return this.registry.metrics();
  }

  private named(name: string, help: string) {
    return { name: `connector_${name}`, help, registers: [this.registry] };
  }
}
