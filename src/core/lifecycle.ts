import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { GroupCommit } from '../store/group-commit';
import { Store } from '../store/store';
import { ChangeDelivery } from './changes/change-delivery';
import { ScansService } from './changes/scans.service';
import { ServiceError } from './errors';
import { SourcePool } from './registry/source-pool';
import { Retention } from './retention';
import { OpenQueries } from './tables/open-queries';

/** Knows whether the service can work, and closes its parts in the order in which they depend on each other. */
@Injectable()
export class Lifecycle implements OnApplicationShutdown {
  constructor(
    private readonly queries: OpenQueries,
    private readonly sources: SourcePool,
    private readonly scans: ScansService,
    private readonly delivery: ChangeDelivery,
    private readonly retention: Retention,
    private readonly commits: GroupCommit,
    private readonly store: Store,
  ) {}

  /** Backends do not count: one that is down must not take the others out of service. */
  async requireReady(): Promise<void> {
    await this.store.ping().catch(() => {
      throw new ServiceError('not-ready', 'The store does not answer.');
    });
  }

  async onApplicationShutdown(): Promise<void> {
    await Promise.all([this.queries.closeAll(), this.scans.stop(), this.delivery.stop(), this.retention.stop()]);
    await this.sources.closeAll();
    await this.commits.settled();
    await this.store.close();
  }
}
