import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { DriverError } from 'datalake-connector/driver-sdk';
import { patientCall } from 'datalake-connector/driver-testkit';
import mysql from '../../../libs/drivers/mysql';
import { connect } from '../../drivers/postgres/harness';
import { type Authority, createAuthority, type KeyPair } from '../../support/certificates';
import { type MysqlServer, startMysql } from '../../support/mysql-server';
import { LIMITS, numbers, READER, until, useMysql } from './harness';

describe('a running query', () => {
  const db = useMysql('CREATE TABLE one SELECT 1 a; GRANT SELECT ON study.* TO reader', ['--max-allowed-packet=1G']);
  /** 100 MB, which no socket's buffers hold. */
  const large = (alias: string) => `SELECT n, REPEAT('x', 1000) ${alias} FROM (${numbers(5)}) q`;

  it('is killed on the server when its caller leaves, and no other is', async () => {
    const [reader, leaving, staying] = [await db.open(READER), new AbortController(), new AbortController()];
    const start = (alias, { signal }) =>
      reader.failureOf(reader.start(`SELECT SUM(n) ${alias} FROM (${numbers(11)}) q`, [], {}, { signal }));
    const failures = [start('leaving', leaving), start('staying', staying)];
    await until(async () => (await db.running('leaving')) + (await db.running('staying')) === 2);
    leaving.abort();
    await until(async () => (await db.running('leaving')) === 0);
    expect(await db.running('staying')).toBe(1);
    staying.abort();
    await Promise.all(failures);
    await until(async () => (await db.running('staying')) === 0);
  });

  it('waits for a reader who pauses, holds one batch meanwhile, and stops when closed', async () => {
    const { cursor } = await db.admin.start(large('paused'), [], { maxRows: 10 });
    // Longer than this server's net_write_timeout.
    await sleep(2500);
    expect(cursor.heldBytes).toBeGreaterThan(0);
    expect(cursor.heldBytes).toBeLessThan(3_000_000);
    expect(await db.running('paused')).toBe(1);
    expect((await cursor.next({ ...LIMITS, maxRows: 12_000 }, patientCall)).rows.count).toBeGreaterThan(10);
    await cursor.close();
    await until(async () => (await db.running('paused')) === 0);
  });

  it('fails when the server kills it midway, and does not pass for whole', async () => {
    let page = await db.admin.start(large('killed'));
    const [{ id }] = await db.sql(
      "SELECT id AS id FROM information_schema.processlist WHERE info LIKE '/* datalake%killed%'",
    );
    await db.sql(`KILL QUERY ${id}`);
    const rest = async () => {
      while (page.cursor) page = await page.cursor.next(LIMITS, patientCall);
    };
    expect((await db.admin.failureOf(rest())).kind).toBe('cancelled');
  });

  it.each([
    ['on the wire', "REPEAT('x', 70000000)"],
    ['only as JSON', 'REPEAT(CHAR(1 USING utf8mb4), 20000000)'],
    ['only as base64', 'REPEAT(0xff, 55000000)'],
  ])('refuses a row that is over 64 MB %s, and goes on serving', async (_how, value) => {
    expect((await db.admin.failureOf(db.admin.start(`SELECT ${value} v`))).kind).toBe('too-large');
    expect((await db.admin.search('SELECT * FROM one')).rows).toHaveLength(1);
  });

  it('draws on the memory budget for a large row, and stops when there is no room', async () => {
    const within = (budget: number) => {
      const reserveMemory = async (bytes: number) => {
        if ((budget -= bytes) < 0) throw new DriverError('busy', 'No room.');
        return () => undefined;
      };
      return db.admin.start("SELECT REPEAT('x', 20000000) v", [], {}, { signal: patientCall.signal, reserveMemory });
    };
    expect((await within(200e6)).rows.ndjson).toHaveLength(20_000_009);
    expect((await db.admin.failureOf(within(30e6))).kind).toBe('busy');
  });

  it('shares the one session that an account is allowed, and leaves no prepared statement', async () => {
    await db.sql('CREATE USER single WITH MAX_USER_CONNECTIONS 1; GRANT SELECT ON study.* TO single');
    const single = await db.open({ username: 'single', password: undefined });
    const results = await Promise.all([1, 2, 3, 4].map(() => single.read('study.one')));
    expect(results.map(({ rows }) => rows.length)).toEqual([1, 1, 1, 1]);
    await until(async () => (await db.sql("SHOW GLOBAL STATUS LIKE 'Prepared_stmt_count'"))[0].Value === '0');
  });

  it("never uses the service's own password", async () => {
    process.env.MYSQL_PWD = READER.password;
    const reader = await db.open({ ...READER, password: undefined });
    const failure = await reader.failureOf(reader.check()).finally(() => delete process.env.MYSQL_PWD);
    expect(failure.kind).toBe('unauthenticated');
  });

  it('fails when the server crashes, and the next one works', async () => {
    const { cursor } = await db.admin.start(large('cut'));
    const waiting = db.admin.failureOf(db.admin.search('SELECT SLEEP(600) asleep'));
    await until(async () => (await db.running('asleep')) === 1);
    await db.admin.search('SELECT 1');
    await db.server.restart();
    const rest = async () => {
      for (let next = cursor; next;) next = (await next.next(LIMITS, patientCall)).cursor;
    };
    expect([(await waiting).kind, (await db.admin.failureOf(rest())).kind]).toEqual(['unreachable', 'unreachable']);
    expect((await db.admin.read('study.one')).rows).toHaveLength(1);
  });
});

describe('TLS', () => {
  let server: MysqlServer;
  let [authority, stranger]: Authority[] = [];
  let client: KeyPair;

  beforeAll(async () => {
    [authority, stranger] = await Promise.all([createAuthority(), createAuthority('Another CA')]);
    client = await authority.issue('client');
    const { cert, key } = await authority.issue('localhost');
    const flags = ['ca', 'cert', 'key'].map((name) => `--ssl-${name}=FOLDER/${name}`);
    server = await startMysql(flags, { ca: authority.cert, cert, key });
    await server.sql(`CREATE USER secure IDENTIFIED BY 'p' REQUIRE SSL; CREATE USER certified IDENTIFIED BY 'p' REQUIRE X509;
      GRANT SELECT ON study.* TO secure, certified`);
  });
  afterAll(() => server?.stop());

  /** The account `secure` can sign in only over TLS. */
  async function outcomeOf(settings: object) {
    const connection = await connect(
      { ...server.configuration, username: 'secure', password: 'p', ...settings },
      {},
      mysql,
    );
    return connection
      .check()
      .then(
        () => 'works',
        (error) => error.kind,
      )
      .finally(connection.close);
  }

  it('encrypts as each mode says', async () => {
    const outcomes = [];
    for (const sslMode of ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'])
      outcomes.push(await outcomeOf({ sslMode }));
    expect(outcomes).toEqual(['unauthenticated', 'works', 'works', 'works', 'misconfigured', 'unreachable']);
  });

  it.each(['prefer', 'require', 'verify-ca'])('checks a root certificate, and no name, under %s', async (sslMode) => {
    expect(await outcomeOf({ sslMode, sslRootCert: authority.cert })).toBe('works');
    expect(await outcomeOf({ sslMode, sslRootCert: stranger.cert })).toBe('unreachable');
  });

  it('signs in with a client certificate', async () => {
    expect(await outcomeOf({ username: 'certified' })).toBe('unauthenticated');
    expect(await outcomeOf({ username: 'certified', sslCert: client.cert, sslKey: client.key })).toBe('works');
  });

  it('checks the name or the address under verify-full', async () => {
    const full = { sslMode: 'verify-full', sslRootCert: authority.cert };
    const outcomes = async () => [await outcomeOf({ ...full, host: 'localhost' }), await outcomeOf(full)];
    expect(await outcomes()).toEqual(['works', 'unreachable']);
    const reissued = await authority.issue('db', ['127.0.0.1']);
    for (const [name, text] of Object.entries(reissued)) writeFileSync(`${server.folder}/${name}`, text);
    await server.restart();
    expect(await outcomes()).toEqual(['unreachable', 'works']);
  });
});
