import { type BeforeApplicationShutdown, Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { LOGGER, type Logger } from '../../core/logger';
import { Periodic } from '../../core/periodic';
import { ConnectorRegistry } from '../../core/registry/connector-registry';
import { ProductsRepository } from './products.repository';

const LOOK_EVERY_MS = 2000;

/** Writes expiries and deleted connections into the products' logs. Access itself ends without waiting for it. */
@Injectable()
export class Verifier implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private readonly periodic: Periodic;
  /** Connections that were changed or deleted since the last look. */
  private readonly retired: string[] = [];

  constructor(
    private readonly repository: ProductsRepository,
    registry: ConnectorRegistry,
    @Inject(LOGGER) logger: Logger,
  ) {
    registry.onRetired((connectionId) => this.retired.push(connectionId));
    this.periodic = new Periodic('Verifying data products', () => this.verifyDue(), logger);
  }

  onApplicationBootstrap(): void {
    this.periodic.start(LOOK_EVERY_MS);
  }

  beforeApplicationShutdown(): Promise<void> {
    return this.periodic.stop();
  }

  private async verifyDue(): Promise<void> {
    const retired = new Set(this.retired.splice(0));
    for await (const { id, datastore } of retired.size > 0 ? this.repository.all() : [])
      if (datastore && retired.has(datastore.target.connectionId)) await this.repository.verify(id);
    for (const id of await this.repository.dueIds(new Date().toISOString())) await this.repository.verify(id);
  }
}
