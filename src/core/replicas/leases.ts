import { randomUUID } from 'node:crypto';
import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { ReplicasRepository } from '../../store/replicas.repository';
import { Store } from '../../store/store';
import { LOGGER, type Logger } from '../logger';
import { Periodic } from '../periodic';
import { BEATS_A_LIFE } from './replica';

export interface Lease {
  /** Aborts when the lease could not be renewed in time, and another replica may have it. */
  readonly lost: AbortSignal;
  /** Unlike `lost`, this is right even in the first moment after the process was frozen. */
  isHeld(): boolean;
  /** Never rejects: a lease that cannot be given back runs out. */
  release(): Promise<void>;
}

interface Claim {
  readonly loss: AbortController;
  /** By `performance.now()`, counted from before the store was asked, so it ends here before it ends there. */
  until: number;
  expiry?: NodeJS.Timeout;
}

/** Lets one replica at a time do a piece of work. The lease of one that dies runs out, and another takes it. */
@Injectable()
export class Leases implements OnModuleInit {
  private readonly claims = new Map<string, Claim>();
  private readonly lifeMs: number;
  private readonly renewal: Periodic;

  constructor(
    private readonly store: Store,
    private readonly repository: ReplicasRepository,
    { timeoutsMs }: Settings,
    @Inject(LOGGER) logger: Logger,
  ) {
    this.lifeMs = timeoutsMs.replica;
    this.renewal = new Periodic('Renewing leases', () => this.renew(), logger);
  }

  onModuleInit(): void {
    if (this.store.isShared) this.renewal.start(this.lifeMs / BEATS_A_LIFE);
  }

  stop(): Promise<void> {
    return this.renewal.stop();
  }

  /** Undefined while it is held. The only process on a SQLite store always gets it, also just after a crash. */
  async take(name: string): Promise<Lease | undefined> {
    const claim: Claim = { loss: new AbortController(), until: Infinity };
    const lease = { lost: claim.loss.signal, isHeld: () => performance.now() < claim.until };
    if (!this.store.isShared) return { ...lease, release: () => Promise.resolve() };

    const holder = randomUUID();
    const askedAt = performance.now();
    if (!(await this.repository.take(name, holder, this.lifeMs))) return undefined;
    this.claims.set(holder, claim);
    this.extend(holder, askedAt);
    const release = async (): Promise<void> => {
      this.forget(holder);
      await this.repository.release(holder).catch(() => undefined);
    };
    return { ...lease, release };
  }

  private async renew(): Promise<void> {
    const holders = [...this.claims.keys()];
    if (holders.length === 0) return;
    const askedAt = performance.now();
    const kept = new Set(await this.repository.renew(holders, this.lifeMs));
    for (const holder of holders) {
      if (kept.has(holder)) this.extend(holder, askedAt);
      else this.forget(holder)?.loss.abort();
    }
  }

  private extend(holder: string, askedAt: number): void {
    const claim = this.claims.get(holder);
    if (!claim) return;
    claim.until = askedAt + this.lifeMs;
    clearTimeout(claim.expiry);
    const leftMs = Math.max(0, claim.until - performance.now());
    claim.expiry = setTimeout(() => this.forget(holder)?.loss.abort(), leftMs).unref();
  }

  private forget(holder: string): Claim | undefined {
    const claim = this.claims.get(holder);
    this.claims.delete(holder);
    clearTimeout(claim?.expiry);
    if (claim) claim.until = 0;
    return claim;
  }
}
