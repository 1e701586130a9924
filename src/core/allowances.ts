import { LRUCache } from 'lru-cache';
import { ServiceError } from './errors';

const HOUR_MS = 3_600_000;
const KEYS_KEPT = 10_000;

/** An amount an hour for each key, as a token bucket: all of it may be taken at once, and it comes back evenly. */
export class HourlyAllowance {
  /** When each key will have its whole allowance again. */
  private readonly fullAt = new LRUCache<string, number>({ max: KEYS_KEPT });

  constructor(readonly perHour: number) {}

  /** Takes all of the amount, or none. */
  take(key: string, amount = 1): boolean {
    const fullAt = this.fullAtAfter(key, amount);
    if (fullAt > Date.now() + HOUR_MS) return false;
    this.fullAt.set(key, fullAt);
    return true;
  }

  /** The answer to a request that `take` refused. */
  refusal(detail: string, key: string, amount = 1): ServiceError {
    const seconds = Math.ceil((this.fullAtAfter(key, amount) - HOUR_MS - Date.now()) / 1000);
    return new ServiceError('rate-limited', detail, { 'Retry-After': String(Math.max(1, seconds)) });
  }

  private fullAtAfter(key: string, amount: number): number {
    return Math.max(this.fullAt.get(key) ?? 0, Date.now()) + (amount / this.perHour) * HOUR_MS;
  }
}

/** Bounds the audit events and log entries that callers who are not operators can leave by changing things. */
export class ChangeRate {
  private readonly allowance = new HourlyAllowance(10_000);

  constructor(private readonly subject: string) {}

  count(key: string): void {
    if (this.allowance.take(key)) return;
    const detail = `A caller makes at most ${this.allowance.perHour} changes to ${this.subject} an hour.`;
    throw this.allowance.refusal(detail, key);
  }
}
