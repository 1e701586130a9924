import { randomUUID } from 'node:crypto';
import { DriverError } from 'datalake-connector/driver-sdk';
import {
  invalidRequest,
  type Parameter,
  type RowSink,
  type SocketSession,
  type Statement,
} from 'datalake-connector/driver-sdk/warehouse';
import type { FieldPacket, QueryError } from 'mysql2';
import { findLoss, mayRead, OLD_COLUMNS } from './charsets';
import { boundValue, dialect } from './dialect';
import { failureOf, linkBroke } from './errors';
import { ALLOWED_CALLS } from './functions';
import type { Link } from './sign-in';
import { isText, notText, resultOf } from './values';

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
/** Or when an expression turns a character into a question mark. */
const UNCONVERTED = ['1300', '1977', '3854'];

const STORED_FUNCTIONS = `SELECT routine_name FROM information_schema.routines
  WHERE routine_schema = DATABASE() AND routine_type = 'FUNCTION'`;
const NAMES = new Intl.Collator('en', { sensitivity: 'base' });
/** As the server compares the names of functions. */
const isSameName = (one: string, other: string): boolean => NAMES.compare(one, other) === 0;

type RawRow = (Buffer | null)[];

/** Each statement runs read-only, with known settings, and the session is reset after it. */
export class Session implements SocketSession {
  /** Begins each statement. A session's id is not enough: after a restart or behind a proxy, another may have it. */
  private readonly tag = `/* datalake-connector ${randomUUID()} */`;
  private isNew = true;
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
    // Under other modes, a comparison with a date like 2024-02-31 fails or is null. To the server, the year 0 has no leap day.
    const isOdd = ({ isIrregular, type, text }: Parameter) =>
      isIrregular || (type.irregular && text.startsWith('0000-'));
    const mode = statement.parameters.some(isOdd) ? "'ALLOW_INVALID_DATES'" : SQL_MODE;
    try {
      if (this.isNew) await this.undoInitConnect();
      await this.ask(`${SETTINGS}, sql_mode = ${mode}`);
      await this.ask('SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY');
    } catch (error) {
      throw failureOf(error, { sql: SETTINGS, parameters: [] });
    }
  }

  async run(statement: Statement, sink: RowSink): Promise<void> {
    try {
      if (statement.isSearch) {
        await this.refuseStoredFunctions(statement);
        await this.refuseLoss(statement);
      }
      await this.stream(statement, sink);
      // A filter also converts the rows that it leaves out.
      const isFiltered = !statement.isSearch && statement.parameters.length > 0;
      for (const [, code, text] of (await this.ask('SHOW WARNINGS')).map((row) => row.map(String))) {
        if (INCOMPLETE.includes(code ?? ''))
          throw new DriverError('too-large', `MySQL did not give the whole result: ${text ?? ''}`);
        if (UNCONVERTED.includes(code ?? '') && !isFiltered)
          throw new DriverError('backend-error', `MySQL changed a value: ${text ?? ''}`);
      }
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

  /** The server's `init_connect` would otherwise decide the database, and the settings of the first statement alone. */
  private async undoInitConnect(): Promise<void> {
    await this.command((done) => this.link.connection.reset(done));
    await this.ask('SET NAMES utf8mb4');
    await this.ask(`USE ${dialect.quote(this.link.database)}`);
    this.isNew = false;
  }

  private break(error: unknown): void {
    this.link.socket.destroy();
    this.onBreak(error);
  }

  /** An allowed name may be a stored function's: MySQL has no NVL of its own, and `sum (a)` is not `sum(a)`. */
  private async refuseStoredFunctions({ sql }: Statement): Promise<void> {
    const stored = (await this.ask(STORED_FUNCTIONS)).map(([name]) => String(name));
    for (const name of sql.match(/\b\w+(?=\s*\()/g) ?? []) {
      if (ALLOWED_CALLS.has(name.toLowerCase()) && stored.some((own) => isSameName(own, name)))
        throw invalidRequest(`A search cannot call ${name}, since the database has a stored function of that name.`);
    }
  }

  /** A search's columns cannot be rewritten as a table read's are, so another query checks them first. */
  private async refuseLoss({ sql, parameters }: Statement): Promise<void> {
    if (!(await this.ask(OLD_COLUMNS)).some((names) => mayRead(sql, names.map(String)))) return;
    const prepared = await this.command((done) => this.link.connection.prepare(`${this.tag} ${sql}`, done));
    const { columns } = prepared as { columns: FieldPacket[] };
    if (!columns.some(isText)) return;
    let lost: FieldPacket | undefined;
    await this.stream(
      { sql: findLoss(sql, columns.map(isText)), parameters },
      { fields: () => undefined, row: ([at]) => (lost = columns[Number(at)]) },
    );
    if (lost) throw notText(lost.name);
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
