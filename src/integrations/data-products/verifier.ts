import { Injectable } from '@nestjs/common';
import { Background } from '../../core/background';
import { ConnectorRegistry } from '../../core/registry/connector-registry';
import { ProductsRepository } from './products.repository';

const LOOK_EVERY_MS = 2000;

/** Writes expiries and deleted connections into the products' logs. Access itself ends without waiting for it. */
@Injectable()
export class Verifier {
  /** Connections that were changed or deleted since the last look. */
  private readonly retired: string[] = [];

  constructor(
    private readonly repository: ProductsRepository,
    registry: ConnectorRegistry,
    background: Background,
  ) {
    registry.onRetired((connectionId) => this.retired.push(connectionId));
    background.every(LOOK_EVERY_MS, 'Verifying data products', () => this.verifyDue());
  }

  private async verifyDue(): Promise<void> {
    const retired = new Set(this.retired.splice(0));
    for await (const { id, datastore } of retired.size > 0 ? this.repository.all() : [])
      if (datastore && retired.has(datastore.target.connectionId)) await this.repository.verify(id);
    for (const id of await this.repository.dueIds(new Date().toISOString())) await this.repository.verify(id);
  }
}
