import { randomUUID } from 'node:crypto';
import { DriverError } from 'datalake-connector/driver-sdk';
import type { RowSink, SocketSession, Statement } from 'datalake-connector/driver-sdk/warehouse';
import type { FieldPacket, QueryError } from 'mysql2';
import { boundValue } from './dialect';
import { failureOf, linkBroke } from './errors';
import type { Link } from './sign-in';
import { resultOf } from './values';

/** The server's own modes still decide what expressions mean. Those that change how text is read are dropped. */
const KEPT_MODES = `ALLOW_INVALID_DATES HIGH_NOT_PRECEDENCE NO_UNSIGNED_SUBTRACTION NO_ZERO_DATE NO_ZERO_IN_DATE
  ONLY_FULL_GROUP_BY PIPES_AS_CONCAT REAL_AS_FLOAT`.split(/\s+/);
const SQL_MODE = `CONCAT_WS(',', ${KEPT_MODES.map((mode) => `IF(FIND_IN_SET('${mode}', @@sql_mode), '${mode}', NULL)`).join()})`;

/** A server's defaults could drop rows, cut or missort long text, or end a query whose reader pauses for a minute. */
const SETTINGS = `SET NAMES utf8mb4, time_zone = '+00:00', autocommit = 1, sql_auto_is_null = 0,
  sql_select_limit = 18446744073709551615, group_concat_max_len = 1073741824, net_write_timeout = 86400,
  max_sort_length = CAST(GREATEST(@@max_sort_length, 8192) AS UNSIGNED) /*M! , max_error_count = 1024 */`;

/** The server only warns when it cuts a value short, makes it null for its size, or stops before the last row. */
const INCOMPLETE = ['1260', '1301', '1931'];

type RawRow = (Buffer | null)[];

/** Each statement runs read-only, with known settings, and the session is reset after it. */
export class Session implements SocketSession {
  /** Begins each statement. A session's id is not enough: after a restart or behind a proxy, another may have it. */
  private readonly tag = `/* datalake-connector ${randomUUID()} */`;
  private isStreaming = false;
  private onBreak: (error: unknown) => void = () => undefined;

  constructor(
    private readonly link: Link,
    private readonly openAnother: () => Promise<Session>,
  ) {
    link.connection.on('error', (error) => this.break(error));
  }

  get isUsable(): boolean {
    return !this.link.socket.destroyed;
  }

  get bytesRead(): number {
    return this.link.socket.bytesRead;
  }

  async prepare(statement: Statement): Promise<void> {
    // Under other modes, a comparison with a date like 2024-02-31 fails or is null.
    const mode = statement.parameters.some(({ isIrregular }) => isIrregular) ? "'ALLOW_INVALID_DATES'" : SQL_MODE;
    try {
      await this.ask(`${SETTINGS}, sql_mode = ${mode}`);
      await this.ask('SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY');
    } catch (error) {
      throw failureOf(error, { sql: SETTINGS, parameters: [] });
    }
  }

  async run(statement: Statement, sink: RowSink): Promise<void> {
    try {
      await this.stream(statement, sink);
      const cut = (await this.ask('SHOW WARNINGS')).find(([, code]) => INCOMPLETE.includes(String(code)));
      if (cut) throw new DriverError('too-large', `MySQL did not give the whole result: ${String(cut[2])}`);
    } catch (error) {
      throw failureOf(error, statement);
    } finally {
      // Drops the prepared statement, and any lock or variable that a view's functions have left.
      await this.command((done) => this.link.connection.reset(done)).catch(() => this.close());
    }
  }

  pause(): void {
    if (this.isStreaming) this.link.connection.pause();
  }

  resume(): void {
    this.link.connection.resume();
  }

  /** To close the socket is not enough: the server notices that only when it next sends rows. */
  async kill(): Promise<void> {
    const other = await this.openAnother();
    try {
      const found = await other.ask(
        `SELECT id FROM information_schema.processlist WHERE LOCATE('${this.tag}', info) = 1`,
      );
      for (const [id] of found) await other.ask(`KILL ${Number(String(id))}`).catch(ignoreIfGone);
    } finally {
      await other.close();
    }
  }

  close(): Promise<void> {
    // Without a goodbye, the server logs an aborted connection.
    if (this.isUsable && !this.isStreaming) this.link.connection.end(() => undefined);
    this.break(linkBroke());
    return Promise.resolve();
  }

  private break(error: unknown): void {
    this.link.socket.destroy();
    this.onBreak(error);
  }

  /** A prepared statement is one statement, its parameters are never text in it, and its floats are not rounded. */
  private stream({ sql, parameters }: Statement, sink: RowSink): Promise<void> {
    this.isStreaming = true;
    return new Promise<void>((resolve, reject) => {
      if (!this.isUsable) throw linkBroke();
      this.onBreak = reject;
      let decode: (row: RawRow) => (string | null)[];
      // An error that a listener throws makes mysql2 end the connection with it.
      this.link.connection
        .execute(`${this.tag} ${sql}`, parameters.map(boundValue))
        .on('fields', (packets: FieldPacket[] = []) => {
          const result = resultOf(packets);
          decode = result.decode;
          sink.fields(result.fields);
        })
        .on('result', (row: RawRow) => sink.row(decode(row)))
        .on('error', reject)
        .on('end', resolve);
    }).finally(() => (this.isStreaming = false));
  }

  private ask(sql: string): Promise<RawRow[]> {
    return this.command((done) => this.link.connection.query(sql, done)) as Promise<RawRow[]>;
  }

  /** A healthy server answers these at once. */
  private command(send: (done: (error: QueryError | null, answer?: unknown) => void) => void): Promise<unknown> {
    const timer = setTimeout(
      () => this.break(new DriverError('timeout', 'MySQL did not answer in time.')),
      this.link.timeoutMs,
    );
    return new Promise((resolve, reject) => {
      if (!this.isUsable) throw linkBroke();
      this.onBreak = reject;
      send((error, answer) => (error ? reject(error) : resolve(answer)));
    }).finally(() => clearTimeout(timer));
  }
}

function ignoreIfGone(error: unknown): void {
  if ((error as QueryError).code !== 'ER_NO_SUCH_THREAD') throw error;
}
