import { Injectable } from '@nestjs/common';
import { Settings } from '../config/settings';
import { AuditRepository } from '../store/audit.repository';
import { CallsRepository } from '../store/calls.repository';
import { ChangesRepository } from '../store/changes.repository';
import { Background } from './background';
import { ConnectorRegistry } from './registry/connector-registry';

const HOUR_MS = 3_600_000;

const daysAgo = (days: number): Date => new Date(Date.now() - days * 24 * HOUR_MS);

/** Deletes records that are older than the settings allow, and those that deleted connections left. */
@Injectable()
export class Retention {
  constructor(
    { store: { maxCallDays, maxChangeDays, maxAuditDays } }: Settings,
    calls: CallsRepository,
    changes: ChangesRepository,
    audit: AuditRepository,
    registry: ConnectorRegistry,
    background: Background,
  ) {
    const pruning = background.every(HOUR_MS, 'Pruning old records', async (signal) => {
      await calls.deleteOlderThan(daysAgo(maxCallDays), signal);
      await changes.deleteOlderThan(daysAgo(maxChangeDays), signal);
      await changes.sweep(signal);
      if (maxAuditDays !== undefined) await audit.deleteOlderThan(daysAgo(maxAuditDays), signal);
    });
    registry.onRetired(() => pruning.run());
  }
}
