import { Inject, Injectable } from '@nestjs/common';
import { type CallRecord, CallsRepository } from '../../store/calls.repository';
import { LOGGER, type Logger, type Trace } from '../logger';

@Injectable()
export class CallLog {
  constructor(
    private readonly repository: CallsRepository,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {}

  /** Resolves once the record is stored. Never rejects: a lost record must not turn a good answer into an error. */
  async record(connectionId: string, record: CallRecord, trace?: Trace): Promise<void> {
    const { purpose, status, requestId } = record;
    if (!record.success)
      this.logger.warn({ requestId, ...trace, connectionId, purpose, status }, 'A backend call failed');
    await this.repository.append(connectionId, record).catch((error: unknown) => {
      this.logger.error({ err: error, requestId, ...trace }, 'Cannot store a call record');
    });
  }
}
