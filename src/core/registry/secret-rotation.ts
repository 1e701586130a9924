import { Injectable } from '@nestjs/common';
import type { RotatingSecrets } from 'datalake-connector/driver-sdk';
import { type Connection, ConnectionsRepository } from '../../store/connections.repository';
import { ConnectionTypes } from './connection-types';

/** Keeps the secrets that a backend replaces by itself in the store, where every replica finds them. */
@Injectable()
export class SecretRotation {
  constructor(
    private readonly repository: ConnectionsRepository,
    private readonly types: ConnectionTypes,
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
    };
  }

  /** A source that outlives an edit must not take a secret that was given for another server. */
  private sendsAlike({ type: id, configuration: old }: Connection, { configuration: now }: Connection): boolean {
    const type = this.types.get(id);
    return type.movedDestinations(old, now).length === 0 && !type.driver.weakensTls?.(now, old);
  }
}
