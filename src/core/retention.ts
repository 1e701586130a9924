import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { Settings } from '../config/settings';
import { AuditRepository } from '../store/audit.repository';
import { CallsRepository } from '../store/calls.repository';
import { ChangesRepository } from '../store/changes.repository';
import { LOGGER, type Logger } from './logger';
import { Periodic } from './periodic';
import { ConnectorRegistry } from './registry/connector-registry';

const HOUR_MS = 3_600_000;

const daysAgo = (days: number): Date => new Date(Date.now() - days * 24 * HOUR_MS);

/** Deletes records that are older than the settings allow, and those that deleted connections left. */
@Injectable()
export class Retention implements OnModuleInit {
  private readonly pruning: Periodic;
  private readonly stopping = new AbortController();

  constructor(
    { store: { maxCallDays, maxChangeDays, maxAuditDays } }: Settings,
    calls: CallsRepository,
    changes: ChangesRepository,
    audit: AuditRepository,
    registry: ConnectorRegistry,
    @Inject(LOGGER) logger: Logger,
  ) {
    const { signal } = this.stopping;
    const prune = async (): Promise<void> => {
      await calls.deleteOlderThan(daysAgo(maxCallDays), signal);
      await changes.deleteOlderThan(daysAgo(maxChangeDays), signal);
      await changes.sweep(signal);
      if (maxAuditDays !== undefined) await audit.deleteOlderThan(daysAgo(maxAuditDays), signal);
    };
    this.pruning = new Periodic('Pruning old records', prune, logger);
    registry.onRetired(() => this.pruning.run());
  }

  onModuleInit(): void {
    this.pruning.start(HOUR_MS);
  }

  stop(): Promise<void> {
    this.stopping.abort();
    return this.pruning.stop();
  }
}
