import { messageOf } from 'datalake-connector/driver-sdk';
import { abortable, retryAfterMs } from 'datalake-connector/driver-sdk/internal';
import type { OutboxRepository } from '../../store/outbox.repository';
import type { Logger } from '../logger';
import { Periodic } from '../periodic';
import type { Lease, Leases } from '../replicas/leases';

const TICK_MS = 250;
const MAX_STREAMS_AT_ONCE = 8;
/** After this many messages a stream gives way, so that one backlog does not hold up the others. */
const MESSAGES_A_TURN = 1000;
const BACKOFF_MS = { first: 500, longest: 60_000, longestAsked: 3_600_000 };

export interface Receiver {
  /** Resolves once the message has been accepted. */
  deliver(message: string, signal: AbortSignal): Promise<void>;
  close?(): void;
}

export class DeliveryRefused extends Error {
  readonly retryAfterMs: number;

  /** `retryAfter` is the HTTP header: seconds, or a date. */
  constructor(message: string, retryAfter = '') {
    super(message);
    this.retryAfterMs = retryAfterMs({ 'retry-after': retryAfter });
  }
}

/**
 * Delivers one destination's messages from the outbox: at least once, and in order within each stream. Of all replicas'
 * couriers, only the one that holds the destination's lease works.
 */
export class Courier {
  private readonly sending = new Map<string, Promise<void>>();
  /** Streams that must wait after a failure. */
  private readonly resting = new Map<string, { failures: number; untilMs: number }>();
  private readonly stopping = new AbortController();
  private readonly polling: Periodic;
  private lease?: Lease;

  constructor(
    private readonly destination: string,
    private readonly receiver: Receiver,
    private readonly outbox: OutboxRepository,
    private readonly leases: Leases,
    private readonly timeoutMs: number,
    private readonly logger: Logger,
  ) {
    this.polling = new Periodic('Reading the outbox', () => this.startWaiting(), logger);
  }

  start(): void {
    this.polling.start(TICK_MS);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.polling.stop();
    await Promise.all(this.sending.values());
    await this.lease?.release();
    this.receiver.close?.();
  }

  private mayDeliver(): boolean {
    return !this.stopping.signal.aborted && this.lease?.isHeld() === true;
  }

  private async takeLease(): Promise<void> {
    // What was read under a lost lease may since have been delivered by another replica.
    await Promise.all(this.sending.values());
    await this.lease?.release();
    this.lease = undefined;
    this.lease = await this.leases.take(`deliver:${this.destination}`);
  }

  private async startWaiting(): Promise<void> {
    if (!this.mayDeliver()) await this.takeLease();
    if (!this.mayDeliver()) return;
    for await (const { stream } of this.outbox.heads(this.destination)) {
      if (this.sending.has(stream) || (this.resting.get(stream)?.untilMs ?? 0) > Date.now()) continue;
      if (this.sending.size >= MAX_STREAMS_AT_ONCE) await Promise.race(this.sending.values());
      if (!this.mayDeliver()) return;
      const turn = this.send(stream).catch((error: unknown) => this.backOff(stream, error));
      this.sending.set(
        stream,
        turn.finally(() => this.sending.delete(stream)),
      );
    }
  }

  private async send(stream: string): Promise<void> {
    for (let sent = 0; sent < MESSAGES_A_TURN; sent++) {
      const entry = await this.outbox.head(this.destination, stream);
      if (!entry || !this.lease || !this.mayDeliver()) return;
      const limits = { signals: [this.stopping.signal, this.lease.lost], limitMs: this.timeoutMs };
      await abortable(limits, (signal) => this.receiver.deliver(entry.message, signal));
      await this.outbox.remove(entry);
      this.resting.delete(stream);
    }
  }

  /** A message is never given up, since the ones after it may not pass it. */
  private backOff(stream: string, error: unknown): void {
    if (this.stopping.signal.aborted) return;
    const failures = (this.resting.get(stream)?.failures ?? 0) + 1;
    const backoff = Math.min(BACKOFF_MS.first * 2 ** (failures - 1), BACKOFF_MS.longest) * (0.75 + Math.random() / 2);
    const asked = error instanceof DeliveryRefused ? Math.min(error.retryAfterMs, BACKOFF_MS.longestAsked) : 0;
    const retryInMs = Math.round(Math.max(backoff, asked));
    this.resting.set(stream, { failures, untilMs: Date.now() + retryInMs });
    this.logger.warn(
      { destination: this.destination, stream, failures, retryInMs, reason: messageOf(error) },
      'A delivery failed',
    );
  }
}
