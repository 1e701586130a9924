import { Inject, Injectable } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { OutboxRepository } from '../../store/outbox.repository';
import { Background } from '../background';
import { LOGGER, type Logger } from '../logger';
import { Courier } from '../outbox/courier';
import { Leases } from '../replicas/leases';
import { CHANGE_FEED } from './change-message';
import { ChangeReceiver } from './change-receiver';

/** Sends changes to the operator's receiver, if there is one. */
@Injectable()
export class ChangeDelivery {
  constructor(
    { changeFeed, timeoutsMs }: Settings,
    outbox: OutboxRepository,
    leases: Leases,
    background: Background,
    @Inject(LOGGER) logger: Logger,
  ) {
    if (!changeFeed) return;
    const receiver = new ChangeReceiver(changeFeed, timeoutsMs.connect);
    background.add(new Courier(CHANGE_FEED, receiver, outbox, leases, timeoutsMs.call, logger));
  }
}
