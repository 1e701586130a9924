import { setImmediate as nextTurn } from 'node:timers/promises';
import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { type CallRecord, CallsRepository, type ConnectionCall } from '../../store/calls.repository';
import { LOGGER, type Logger } from '../logger';

const HOUR_MS = 3_600_000;

/** Writes call records. Calls that end together share one commit. */
@Injectable()
export class CallLog implements OnModuleInit {
  private batch: ConnectionCall[] = [];
  private committed: Promise<void> = Promise.resolve();
  private pruning?: NodeJS.Timeout;

  constructor(
    private readonly repository: CallsRepository,
    private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  async onModuleInit(): Promise<void> {
    await this.prune();
    this.pruning = setInterval(() => void this.prune(), HOUR_MS).unref();
  }

  /** Resolves once the record is stored. Never rejects: a full disk must not turn good reads into errors. */
  record(connectionId: string, record: CallRecord): Promise<void> {
    if (!record.success) {
      const { purpose, status, requestId } = record;
      this.logger.warn({ requestId, connectionId, purpose, status }, 'A backend call failed');
    }
    if (this.batch.push({ connectionId, record }) === 1) this.committed = this.commitAfter(this.committed);
    return this.committed;
  }

  async close(): Promise<void> {
    clearInterval(this.pruning);
    await this.committed;
  }

  private async commitAfter(previous: Promise<void>): Promise<void> {
    await previous;
    await nextTurn();
    const calls = this.batch;
    this.batch = [];
    await this.repository.append(calls).catch((error: unknown) => {
      this.logger.error({ err: error, lost: calls.length }, 'Cannot store call records');
    });
  }

  private async prune(): Promise<void> {
    const oldest = new Date(Date.now() - this.settings.store.maxCallDays * 24 * HOUR_MS);
    await this.repository.deleteOlderThan(oldest).catch((error: unknown) => {
      this.logger.error({ err: error }, 'Cannot prune the call log');
    });
  }
}
