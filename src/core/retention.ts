import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { Settings } from '../config/settings';
import { AuditRepository } from '../store/audit.repository';
import { CallsRepository } from '../store/calls.repository';
import { ChangesRepository } from '../store/changes.repository';
import { LOGGER, type Logger } from './logger';
import { Periodic } from './periodic';

const HOUR_MS = 3_600_000;

const daysAgo = (days: number): Date => new Date(Date.now() - days * 24 * HOUR_MS);

/** Deletes records that are older than the settings allow. */
@Injectable()
export class Retention implements OnModuleInit {
  private readonly pruning: Periodic;

  constructor(
    { store: { maxCallDays, maxChangeDays, maxAuditDays } }: Settings,
    calls: CallsRepository,
    changes: ChangesRepository,
    audit: AuditRepository,
    @Inject(LOGGER) logger: Logger,
  ) {
    const prune = async (): Promise<void> => {
      await calls.deleteOlderThan(daysAgo(maxCallDays));
      await changes.deleteOlderThan(daysAgo(maxChangeDays));
      if (maxAuditDays !== undefined) await audit.deleteOlderThan(daysAgo(maxAuditDays));
    };
    this.pruning = new Periodic('Pruning old records', prune, logger);
  }

  onModuleInit(): void {
    this.pruning.start(HOUR_MS);
  }

  stop(): Promise<void> {
    return this.pruning.stop();
  }
}
