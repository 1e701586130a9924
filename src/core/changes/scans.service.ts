import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { ChangesRepository, type ScanReport } from '../../store/changes.repository';
import { ConnectionsRepository } from '../../store/connections.repository';
import type { Actor } from '../auth/caller';
import { ServiceError } from '../errors';
import { LOGGER, type Logger } from '../logger';
import { Periodic } from '../periodic';
import { Scanner } from './scanner';

const TICK_MS = 1000;
const MAX_SCHEDULED_SCANS = 4;
const MONITOR = { subject: 'system:monitor' };

interface Turns {
  running: Promise<ScanReport>;
  /** Shared by all who asked while the running one was under way. */
  next?: Promise<ScanReport>;
}

/** Decides when scans run: on request and on schedule, one at a time for each connection. */
@Injectable()
export class ScansService implements OnModuleInit {
  private readonly turns = new Map<string, Turns>();
  private readonly scheduled = new Set<Promise<void>>();
  private readonly stopping = new AbortController();
  private readonly schedule: Periodic;

  constructor(
    private readonly scanner: Scanner,
    private readonly connections: ConnectionsRepository,
    private readonly changes: ChangesRepository,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    setMaxListeners(0, this.stopping.signal);
    this.schedule = new Periodic('Scheduling scans', () => this.startDue(), logger);
  }

  onModuleInit(): void {
    this.schedule.start(TICK_MS);
  }

  /** A running scan may be past what the caller has just changed, so this waits for one that starts afterwards. */
  scan(actor: Actor, connectionId: string): Promise<ScanReport> {
    const turns = this.turns.get(connectionId);
    const start = (): Promise<ScanReport> => this.start(actor, connectionId);
    return turns ? (turns.next ??= turns.running.then(start, start)) : start();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.schedule.stop();
    await Promise.allSettled([
      ...this.scheduled,
      ...[...this.turns.values()].map(({ running, next }) => next ?? running),
    ]);
  }

  private start(actor: Actor, connectionId: string): Promise<ScanReport> {
    const turns: Turns = {
      running: this.run(actor, connectionId).finally(() => {
        if (!turns.next) this.turns.delete(connectionId);
      }),
    };
    this.turns.set(connectionId, turns);
    return turns.running;
  }

  /** It goes on when its caller hangs up, since others may be waiting for it. */
  private async run(actor: Actor, connectionId: string): Promise<ScanReport> {
    const connection = await this.connections.find(connectionId);
    if (!connection) throw new ServiceError('scan-interrupted', 'The connection was deleted before the scan began.');
    try {
      return await this.scanner.scan(actor, connection, this.stopping.signal);
    } finally {
      // A scan that shutdown cut short stays due.
      if (!this.stopping.signal.aborted) await this.changes.postpone(connection);
    }
  }

  private async startDue(): Promise<void> {
    for (const id of await this.changes.due(MAX_SCHEDULED_SCANS + this.turns.size)) {
      if (this.scheduled.size >= MAX_SCHEDULED_SCANS || this.stopping.signal.aborted) return;
      if (!this.turns.has(id)) this.startScheduled(id);
    }
  }

  private startScheduled(connectionId: string): void {
    const done: Promise<void> = this.scan({ caller: MONITOR, requestId: randomUUID() }, connectionId)
      .finally(() => this.scheduled.delete(done))
      .then(
        () => this.schedule.run(),
        (error: unknown) => {
          // A backend's failure is already in the call log.
          if (!(error instanceof ServiceError))
            this.logger.error({ err: error, connectionId }, 'A scan failed unexpectedly');
        },
      );
    this.scheduled.add(done);
  }
}
