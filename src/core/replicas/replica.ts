import { randomUUID } from 'node:crypto';
import { networkInterfaces } from 'node:os';
import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { ReplicasRepository } from '../../store/replicas.repository';
import { Store } from '../../store/store';
import { LOGGER, type Logger } from '../logger';
import { Periodic } from '../periodic';

/** A replica renews its claims this often within the time that they last, so a few may fail or come late. */
export const BEATS_A_LIFE = 5;

/** The request is about something in another replica's memory, and must be forwarded there. */
export class HeldElsewhere extends Error {
  constructor(readonly replicaId: string) {
    super('Another replica holds this.');
  }
}

/** A listener on all interfaces has no address of its own, so it gives that of the first outward one. */
export function reachableUrl(listening: string, interfaces = networkInterfaces()): string {
  const url = new URL(listening);
  if (url.hostname !== '0.0.0.0' && url.hostname !== '[::]') return listening;
  const outward = Object.values(interfaces)
    .flatMap((addresses) => addresses ?? [])
    .filter(({ internal, address }) => !internal && !/^(169\.254\.|fe80:)/.test(address));
  const v4 = outward.find(({ family }) => family === 'IPv4');
  const v6 = url.hostname === '[::]' ? outward[0] : undefined;
  url.hostname = v4?.address ?? (v6 ? `[${v6.address}]` : '127.0.0.1');
  return url.origin;
}

/** This process among those on a shared store. It says that it is alive and where, and finds the others. */
@Injectable()
export class Replica implements OnModuleInit {
  /** New at each start, since what the last process held in memory is gone. */
  readonly id = randomUUID();
  readonly beatMs: number;
  private url: string | undefined;
  private readonly heartbeat: Periodic;

  constructor(
    private readonly store: Store,
    private readonly repository: ReplicasRepository,
    private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
  ) {
    this.url = settings.http.advertisedUrl;
    this.beatMs = settings.timeoutsMs.replica / BEATS_A_LIFE;
    this.heartbeat = new Periodic('Announcing this replica', () => this.announce(), logger);
  }

  onModuleInit(): void {
    if (this.store.isShared) this.heartbeat.start(this.beatMs);
  }

  async listensAt(url: string): Promise<void> {
    if (!this.store.isShared) return;
    this.url ??= reachableUrl(url);
    // A beat that is under way lacks the URL.
    await this.heartbeat.runAfresh();
    this.logger.info({ replica: this.id, advertisedUrl: this.url }, 'Running as a replica on the shared store');
  }

  requireToBe(replicaId: string): void {
    if (this.store.isShared && replicaId !== this.id) throw new HeldElsewhere(replicaId);
  }

  /** Undefined for one that has stopped. */
  findOther(replicaId: string): ReturnType<ReplicasRepository['find']> {
    return this.repository.find(replicaId);
  }

  async stop(): Promise<void> {
    await this.heartbeat.stop();
    // If the store is down, the entry runs out by itself.
    if (this.store.isShared) await this.repository.withdraw(this.id).catch(() => undefined);
  }

  private announce(): Promise<void> {
    return this.repository.announce(this.id, this.url, this.settings.timeoutsMs.replica);
  }
}
