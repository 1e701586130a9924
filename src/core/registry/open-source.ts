import { DriverError, messageOf, Network, type Source, toDriverError } from 'datalake-connector/driver-sdk';
import type { Settings } from '../../config/settings';
import type { Configuration, Secrets } from '../../store/connections.repository';
import { missingDriver } from '../connections/connection-view';
import { redact, withSecrets } from '../connections/secrets';
import { isCallersFault } from './backend-errors';
import type { ConnectionType } from './connection-type';
import { Slots } from './slots';

export interface SourceSettings {
  readonly type: string;
  readonly configuration: Configuration;
  revealSecrets(): Secrets;
}

/** The source could not even be prepared, so nothing is known about the backend. */
class UnusableSource extends Error {}

/** One configuration of one connection, opened on first use, with its own sockets and its own limit on calls. */
export class OpenSource {
  readonly slots: Slots;
  private readonly network: Network;
  private opening?: Promise<Source>;
  private source?: Source;

  constructor(
    private readonly type: ConnectionType | undefined,
    private readonly connection: SourceSettings,
    private readonly settings: Settings,
  ) {
    this.slots = new Slots(settings.limits.concurrentCalls, settings.timeoutsMs.queue);
    this.network = new Network(settings.egress, settings.timeoutsMs.connect);
  }

  get(): Promise<Source> {
    this.opening ??= this.open().catch((error: unknown) => {
      this.opening = undefined;
      throw new UnusableSource(messageOf(error));
    });
    return this.opening;
  }

  /**
   * Messages about the caller's mistakes are not redacted. They quote the caller's own text, so blanking a match
   * would confirm a guessed password.
   */
  classify(error: unknown): DriverError {
    const failure =
      error instanceof UnusableSource
        ? new DriverError('misconfigured', error.message, { local: true })
        : toDriverError(error, this.source);
    if (isCallersFault(failure)) return failure;
    return new DriverError(failure.kind, redact(failure.message, this.connection.revealSecrets()), failure.options);
  }

  async close(): Promise<void> {
    try {
      const source = await this.opening?.catch(() => undefined);
      await source?.close?.();
    } finally {
      this.network.close();
    }
  }

  private async open(): Promise<Source> {
    const { type, connection, settings } = this;
    if (!type) throw new Error(missingDriver(connection.type));
    // Parsed again, because the operator's rules may have changed since it was saved.
    const whole = withSecrets(connection.configuration, connection.revealSecrets());
    this.source = await type.driver.open(type.parse(whole, 'backend-misconfigured'), {
      network: this.network,
      filesystemRoots: settings.filesystemRoots.map(({ real }) => real),
      connectTimeoutMs: settings.timeoutsMs.connect,
      maxConcurrency: settings.limits.concurrentCalls + settings.limits.openQueries,
    });
    return this.source;
  }
}
