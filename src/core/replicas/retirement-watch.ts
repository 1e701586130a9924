import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { Retirements } from '../../store/retirements';
import { Store } from '../../store/store';
import { LOGGER, type Logger } from '../logger';
import { Periodic } from '../periodic';
import { ConnectorRegistry } from '../registry/connector-registry';

const TICK_MS = 1000;

/**
 * Closes the sources and queries of connections that another replica has reconfigured or deleted. No request waits for
 * this: each reads its connection from the store.
 */
@Injectable()
export class RetirementWatch implements OnModuleInit {
  private position = 0;
  private readonly polling: Periodic;

  constructor(
    private readonly store: Store,
    private readonly retirements: Retirements,
    private readonly registry: ConnectorRegistry,
    @Inject(LOGGER) logger: Logger,
  ) {
    this.polling = new Periodic("Following other replicas' edits", () => this.catchUp(), logger);
  }

  async onModuleInit(): Promise<void> {
    if (!this.store.isShared) return;
    // Starting from the beginning is only slower.
    this.position = await this.retirements.latest().catch(() => 0);
    this.polling.start(TICK_MS);
  }

  stop(): Promise<void> {
    return this.polling.stop();
  }

  private async catchUp(): Promise<void> {
    for (const { id, position, configurationVersion } of await this.retirements.after(this.position)) {
      this.registry.retire(id, configurationVersion ?? Infinity);
      this.position = position;
    }
  }
}
