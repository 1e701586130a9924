import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { GroupCommit } from '../store/group-commit';
import { Store } from '../store/store';
import { Refusals } from './audit/refusals';
import { Background } from './background';
import { ScansService } from './changes/scans.service';
import { ServiceError } from './errors';
import { ConnectorRegistry } from './registry/connector-registry';
import { SourcePool } from './registry/source-pool';
import { Leases } from './replicas/leases';
import { Replica } from './replicas/replica';
import { OpenQueries } from './tables/open-queries';

const LAST_RECORDS_MS = 2500;

/** Knows whether the service can work, and closes its parts in the order in which they depend on each other. */
@Injectable()
export class Lifecycle implements OnApplicationShutdown {
  constructor(
    private readonly queries: OpenQueries,
    private readonly registry: ConnectorRegistry,
    private readonly sources: SourcePool,
    private readonly scans: ScansService,
    private readonly background: Background,
    private readonly replica: Replica,
    private readonly leases: Leases,
    private readonly refusals: Refusals,
    private readonly commits: GroupCommit,
    private readonly store: Store,
  ) {}

  /** Backends do not count: one that is down must not take the others out of service. */
  async requireReady(): Promise<void> {
    await this.store.ping().catch(() => {
      throw new ServiceError('not-ready', 'The store does not answer.');
    });
    // No data is served without its audit event.
    if (!(await this.store.isWritable()))
      throw new ServiceError('not-ready', 'The store cannot be written: its disk may be full, or it may be locked.');
  }

  async onApplicationShutdown(): Promise<void> {
    await Promise.all([this.queries.closeAll(), this.scans.stop(), this.background.stop()]);
    // A download records its end after its socket has closed. An embedding app may close before its requests do.
    await Promise.race([this.registry.settled(), sleep(LAST_RECORDS_MS, undefined, { ref: false })]);
    await this.sources.closeAll();
    await Promise.all([this.leases.stop(), this.replica.stop()]);
    await this.refusals.stop();
    await this.commits.settled();
    await this.store.close();
  }
}
