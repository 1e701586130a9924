import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { DriverError, type RotatingSecrets } from 'datalake-connector/driver-sdk';
import { type Connection, ConnectionsRepository } from '../../store/connections.repository';
import { Leases } from '../replicas/leases';
import { ConnectionTypes } from './connection-types';

const LEASE_POLL_MS = 100;

/** Keeps the secrets that a backend replaces by itself in the store, where every replica finds them. */
@Injectable()
export class SecretRotation {
  /** A lease keeps out other replicas only. After an edit, one process has two sources of a connection. */
  private readonly inUse = new Set<string>();

  constructor(
    private readonly repository: ConnectionsRepository,
    private readonly types: ConnectionTypes,
    private readonly leases: Leases,
  ) {}

  /** For the source that was opened from this reading of a connection. */
  of(opened: Connection): RotatingSecrets {
    return {
      read: async (pointer) => {
        const now = await this.repository.find(opened.id);
        return now && this.sendsAlike(opened, now) ? now.revealSecrets()[pointer] : undefined;
      },
      rotate: async (pointer, used, next) => {
        for (;;) {
          const now = await this.repository.find(opened.id);
          const secrets = now?.revealSecrets();
          if (!now || secrets?.[pointer] !== used) return;
          if (await this.repository.swapSecrets(now, { ...secrets, [pointer]: next })) return;
        }
      },
      exclusively: (pointer, signal, work) => this.exclusively(`secret ${opened.id} ${pointer}`, signal, work),
    };
  }

  private async exclusively<Result>(name: string, signal: AbortSignal, work: () => Promise<Result>): Promise<Result> {
    for (let waitMs = 0; !signal.aborted; waitMs = LEASE_POLL_MS) {
      await sleep(waitMs);
      if (this.inUse.has(name)) continue;
      this.inUse.add(name);
      try {
        const lease = await this.leases.take(name);
        if (lease) return await work().finally(() => lease.release());
      } finally {
        this.inUse.delete(name);
      }
    }
    throw new DriverError('busy', "Another replica is renewing the connection's sign-in. Try again shortly.", {
      local: true,
    });
  }

  /** A source that outlives an edit must not take a secret that was given for another server. */
  private sendsAlike({ type: id, configuration: old }: Connection, { configuration: now }: Connection): boolean {
    const type = this.types.get(id);
    return type.movedDestinations(old, now).length === 0 && !type.driver.weakensTls?.(now, old);
  }
}
