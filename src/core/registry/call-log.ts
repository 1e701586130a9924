import { Inject, Injectable } from '@nestjs/common';
import { type CallRecord, CallsRepository } from '../../store/calls.repository';
import type { Connection } from '../../store/connections.repository';
import type { Actor } from '../auth/caller';
import { LOGGER, type Logger } from '../logger';

/** The call's answer waits for it. */
export type CallListener = (connection: Connection, actor: Actor, record: CallRecord) => Promise<void> | void;

@Injectable()
export class CallLog {
  private readonly listeners: CallListener[] = [];

  constructor(
    private readonly repository: CallsRepository,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  /** For the calls of this process, once each is in the store. */
  onRecorded(listener: CallListener): void {
    this.listeners.push(listener);
  }

  /** Resolves once the record is stored. Never rejects: a lost record must not turn a good answer into an error. */
  async record(connection: Connection, actor: Actor, record: CallRecord): Promise<void> {
    const [{ id: connectionId }, { trace }] = [connection, actor];
    const { purpose, status, requestId } = record;
    if (!record.success)
      this.logger.warn({ requestId, ...trace, connectionId, purpose, status }, 'A backend call failed');
    try {
      await this.repository.append(connectionId, record);
      for (const listener of this.listeners) await listener(connection, actor, record);
    } catch (error) {
      this.logger.error({ err: error, requestId, ...trace }, 'Cannot store a call record');
    }
  }
}
