import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { OutboxRepository } from '../../store/outbox.repository';
import { LOGGER, type Logger } from '../logger';
import { Courier } from '../outbox/courier';
import { Leases } from '../replicas/leases';
import { CHANGE_FEED } from './change-message';
import { ChangeReceiver } from './change-receiver';

/** Sends changes to the operator's receiver, if there is one. */
@Injectable()
export class ChangeDelivery implements OnModuleInit {
  private readonly courier?: Courier;

  constructor(
    { changeFeed, timeoutsMs }: Settings,
    outbox: OutboxRepository,
    leases: Leases,
    @Inject(LOGGER) logger: Logger,
  ) {
    if (!changeFeed) return;
    this.courier = new Courier(
      CHANGE_FEED,
      new ChangeReceiver(changeFeed, timeoutsMs.connect),
      outbox,
      leases,
      timeoutsMs.call,
      logger,
    );
  }

  onModuleInit(): void {
    this.courier?.start();
  }

  async stop(): Promise<void> {
    await this.courier?.stop();
  }
}
