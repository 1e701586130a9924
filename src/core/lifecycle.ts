import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { Store } from '../store/store';
import { ServiceError } from './errors';
import { CallLog } from './health/call-log';
import { SourcePool } from './registry/source-pool';
import { OpenQueries } from './tables/open-queries';

/** Knows whether the service can work, and closes its parts in the order in which they depend on each other. */
@Injectable()
export class Lifecycle implements OnApplicationShutdown {
  constructor(
    private readonly queries: OpenQueries,
    private readonly sources: SourcePool,
    private readonly callLog: CallLog,
    private readonly store: Store,
  ) {}

  /** Backends do not count: one that is down must not take the others out of service. */
  async requireReady(): Promise<void> {
    await this.store.ping().catch(() => {
      throw new ServiceError('not-ready', 'The store does not answer.');
    });
  }

  async onApplicationShutdown(): Promise<void> {
    await this.queries.closeAll();
    await this.sources.closeAll();
    await this.callLog.close();
    await this.store.close();
  }
}
