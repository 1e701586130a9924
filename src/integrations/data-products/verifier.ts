import { randomUUID } from 'node:crypto';
import { type BeforeApplicationShutdown, Inject, Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { LOGGER, type Logger } from '../../core/logger';
import { Periodic } from '../../core/periodic';
import { hasExpired } from './product';
import { ProductsRepository } from './products.repository';

const LOOK_EVERY_MS = 2000;

/** Writes expiries into the log, and sets each product's grants to its access list again. Expiry itself does not wait for it. */
@Injectable()
export class Verifier implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private readonly periodic: Periodic;

  constructor(
    private readonly repository: ProductsRepository,
    @Inject(LOGGER) logger: Logger,
  ) {
    this.periodic = new Periodic('Verifying data products', () => this.verifyDue(), logger);
  }

  onApplicationBootstrap(): void {
    this.periodic.start(LOOK_EVERY_MS);
  }

  beforeApplicationShutdown(): Promise<void> {
    return this.periodic.stop();
  }

  private async verifyDue(): Promise<void> {
    for (const id of await this.repository.dueIds(new Date().toISOString())) {
      await this.repository.change(
        { caller: { subject: 'datalake-connector' }, requestId: randomUUID() },
        id,
        (product, now) => {
          // Another replica may have been first.
          if (!product || !this.repository.isDue(product, now)) return undefined;
          const expired = product.access.filter((access) => hasExpired(access, now));
          return {
            product: {
              ...product,
              access: product.access.filter((access) => !expired.includes(access)),
              verifiedAt: now,
            },
            entries: [...expired.map(({ holder }) => ({ action: 'delete', holder }) as const), { action: 'verify' }],
          };
        },
      );
    }
  }
}
