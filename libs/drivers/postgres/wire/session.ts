import { once } from 'node:events';
import type { Socket } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { DriverError } from 'datalake-connector/driver-sdk';
import { Client, DatabaseError } from 'pg';
import type { Configuration } from '../configuration';
import { linkBroke, noAnswer } from '../errors';
import { Pipeline, type Outcome, type Statement } from './pipeline';
import { MessageStream } from './message-stream';
import { signWithRawPassword } from './scram';

export interface SessionOptions {
  /** Another link to the same server, for a request to cancel. */
  readonly redial: () => Promise<Socket>;
  /** How long sign-in and trivial statements may take. */
  readonly timeoutMs: number;
  /** Whether SCRAM hashes the password without normalizing it. */
  readonly hasRawPassword: boolean;
}

const CANCEL_REQUEST_CODE = 80_877_102;
const CANCEL_TIMEOUT_MS = 1800;
const CANCEL_INTERVAL_MS = 250;
const ABORTED = Symbol('aborted');

/** pg fills every setting that is left out from the PG* variables and ~/.pgpass, so none is left to it. */
class IsolatedClient extends Client {
  declare readonly processID: number;
  declare readonly secretKey: number;

  constructor(
    stream: MessageStream,
    private readonly settings: Configuration,
  ) {
    const password = (): string => {
      if (settings.password) return settings.password;
      throw new DriverError('unauthenticated', 'PostgreSQL asks for a password, and none is set.');
    };
    const { host, port, database, username: user } = settings;
    super({ stream: () => stream, host, port, database, user, password, ssl: false, sslnegotiation: 'postgres' });
  }

  getStartupConf(): Record<string, string> {
    return { user: this.settings.username, database: this.settings.database, application_name: 'datalake-connector' };
  }
}

/** One signed-in link, which runs one pipeline at a time. */
export class Session {
  private running: Promise<Outcome> | undefined;
  private stopping: Promise<boolean> | undefined;

  private constructor(
    private readonly client: IsolatedClient,
    private readonly stream: MessageStream,
    private readonly options: SessionOptions,
  ) {
    client.on('error', () => stream.destroy(linkBroke()));
  }

  static async start(socket: Socket, configuration: Configuration, options: SessionOptions): Promise<Session> {
    const stream = new MessageStream(socket);
    const session = new Session(new IsolatedClient(stream, configuration), stream, options);
    if (options.hasRawPassword) signWithRawPassword(session.client, configuration.password ?? '');
    try {
      await session.promptly(session.client.connect());
      return session;
    } catch (error) {
      stream.destroy();
      throw error;
    }
  }

  get isClosed(): boolean {
    return this.stopping !== undefined;
  }

  /** A session that was told to cancel is never used again, because the request may land on its next query. */
  get isUsable(): boolean {
    return !this.stream.destroyed && !this.isClosed && !this.running;
  }

  run(statements: readonly Statement[]): Promise<Outcome> {
    if (this.stream.destroyed) return Promise.reject(this.stream.errored ?? linkBroke());
    const { result } = this.client.query(new Pipeline(statements, this.stream));
    this.running = result;
    return result.finally(() => (this.running = undefined));
  }

  /** Offers the row that the sink last refused again. */
  proceed(): void {
    this.stream.proceed();
  }

  /** For work that a healthy server does at once. */
  async promptly<Result>(work: Promise<Result>): Promise<Result> {
    const timer = setTimeout(() => this.stream.destroy(noAnswer()), this.options.timeoutMs);
    try {
      return await work;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Waits for `work`, unless the signal aborts: then the query is cancelled on the server. */
  async cancellable<Result>(work: Promise<Result>, signal: AbortSignal): Promise<Result> {
    let onAbort = (): void => undefined;
    const aborted = new Promise<typeof ABORTED>((resolve) => (onAbort = () => resolve(ABORTED)));
    if (signal.aborted) onAbort();
    signal.addEventListener('abort', onAbort);
    const result = await Promise.race([aborted, work]).finally(() => signal.removeEventListener('abort', onAbort));
    if (result !== ABORTED) return result;
    if (await this.close()) throw new DriverError('cancelled', 'The query was cancelled.');
    throw new DriverError('timeout', 'PostgreSQL did not answer, not even a request to cancel the query.');
  }

  /** Ends the session and any query on it. Tells whether the server confirmed that nothing runs any more. */
  close(): Promise<boolean> {
    return (this.stopping ??= this.stop());
  }

  private async stop(): Promise<boolean> {
    const isStopped = this.running ? await this.cancel(this.running) : true;
    if (isStopped && !this.stream.destroyed) this.client.connection.end();
    this.stream.destroy(linkBroke());
    return isStopped;
  }

  private async cancel(running: Promise<Outcome>): Promise<boolean> {
    const finished = new AbortController();
    const timer = setTimeout(() => this.stream.destroy(noAnswer()), CANCEL_TIMEOUT_MS);
    void this.keepCancelling(finished.signal);
    try {
      // A server that is blocked on sending does not notice the request.
      this.stream.discardRows();
      await running;
      return true;
    } catch (error) {
      return error instanceof DatabaseError;
    } finally {
      clearTimeout(timer);
      finished.abort();
    }
  }

  /** The server ignores a request that arrives between two statements, so it is repeated. */
  private async keepCancelling(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      await this.requestCancel().catch(() => undefined);
      await delay(CANCEL_INTERVAL_MS, undefined, { signal }).catch(() => undefined);
    }
  }

  private async requestCancel(): Promise<void> {
    const request = Buffer.alloc(16);
    const words = [request.length, CANCEL_REQUEST_CODE, this.client.processID, this.client.secretKey];
    words.forEach((word, index) => request.writeInt32BE(word, 4 * index));
    const socket = await this.options.redial();
    try {
      // PgBouncer drops the request if this side closes first.
      socket.resume().write(request);
      await once(socket, 'close', { signal: AbortSignal.timeout(CANCEL_TIMEOUT_MS) });
    } finally {
      socket.destroy();
    }
  }
}
