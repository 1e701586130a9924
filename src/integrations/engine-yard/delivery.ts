import { Inject, Injectable } from '@nestjs/common';
import type { EngineYardSetting } from '../../config/partners';
import { Settings } from '../../config/settings';
import { Background } from '../../core/background';
import { LOGGER, type Logger } from '../../core/logger';
import { Courier, DeliveryRefused } from '../../core/outbox/courier';
import { Leases } from '../../core/replicas/leases';
import { OutboxRepository } from '../../store/outbox.repository';
import { Store } from '../../store/store';
import { describeAnswer, EngineYardClient, isAccepted, isRefusedForGood } from './client';
import { InvoiceSender } from './invoice-sender';
import { DESTINATION, type Outgoing } from './outgoing';
import { ENGINE_YARD_SETTING } from './partner';

/** Sends what the outbox holds for Engine Yard. */
@Injectable()
export class Delivery {
  private readonly client: EngineYardClient;
  private readonly invoices: InvoiceSender;

  constructor(
    @Inject(ENGINE_YARD_SETTING) setting: EngineYardSetting,
    settings: Settings,
    outbox: OutboxRepository,
    leases: Leases,
    store: Store,
    background: Background,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    const timeoutMs = settings.timeoutsMs.call;
    this.client = new EngineYardClient(setting, settings);
    this.invoices = new InvoiceSender(this.client, store, 4 * timeoutMs, logger);
    background.add(new Courier(DESTINATION, this, outbox, leases, timeoutMs, logger));
  }

  async deliver(message: string, signal: AbortSignal): Promise<void> {
    const outgoing = JSON.parse(message) as Outgoing;
    if ('invoiceId' in outgoing) return this.invoices.deliver(outgoing.invoiceId, signal);
    const answer = await this.client.send(outgoing, signal);
    if (isAccepted(answer)) return;
    const { method, url } = outgoing;
    // Until Engine Yard takes the PUT, the account cannot be provisioned, so that is never given up.
    if (method === 'PUT' || !isRefusedForGood(answer))
      throw new DeliveryRefused(describeAnswer(answer), answer.headers['retry-after']);
    // Engine Yard asks that such a request not be repeated, and it would hold up those behind it.
    this.logger.error(
      { method, path: new URL(url).pathname, reason: describeAnswer(answer) },
      'Engine Yard refused a message',
    );
  }
}
