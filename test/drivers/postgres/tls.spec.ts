import { createAuthority } from '../../support/certificates';
import { type PostgresServer, startPostgres } from '../../support/postgres-server';
import { connect, until } from './harness';

const HBA = `
  hostnossl all plain_only 127.0.0.1/32 scram-sha-256
  hostssl   all tls_only   127.0.0.1/32 scram-sha-256
  hostssl   all certified  127.0.0.1/32 cert
  host      all old_hash   127.0.0.1/32 md5
  host      all postgres   127.0.0.1/32 scram-sha-256
`;

let server: PostgresServer;
const pem = { ours: '', theirs: '', none: undefined };
const clients = {};

beforeAll(async () => {
  const [ours, theirs] = await Promise.all([createAuthority(), createAuthority('Another CA')]);
  Object.assign(pem, { ours: ours.cert, theirs: theirs.cert });
  Object.assign(clients, { ours: await ours.issue('certified'), theirs: await theirs.issue('certified') });
  const { cert, key } = await ours.issue('database', ['localhost']);
  server = await startPostgres({
    settings: { ssl: 'on', ssl_ca_file: 'root.crt' },
    files: { 'server.crt': cert, 'server.key': key, 'root.crt': ours.cert, 'pg_hba.conf': HBA },
  });
  const { password } = server.configuration;
  await server.sql(`CREATE ROLE plain_only LOGIN PASSWORD '${password}'; CREATE ROLE tls_only LOGIN PASSWORD '${password}';
    CREATE ROLE certified LOGIN; SET password_encryption = md5; CREATE ROLE old_hash LOGIN PASSWORD '${password}'`);
});
afterAll(() => server?.stop());

/** `tls`, `plain`, or the kind and message of the failure. */
async function outcome(overrides: object): Promise<string> {
  const connection = await connect({ ...server.configuration, ...overrides });
  const search = connection.search('SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()');
  const result = await search.then(
    ({ rows }) => (rows[0].ssl ? 'tls' : 'plain'),
    () => connection.failureOf(search).then(({ kind, message }) => `${kind}: ${message}`),
  );
  await connection.close();
  return result;
}

it.each([
  ['disable', 'postgres', 'none', /^plain/],
  ['disable', 'tls_only', 'none', /^unauthenticated.*no encryption/],
  ['allow', 'postgres', 'none', /^plain/],
  ['allow', 'tls_only', 'none', /^tls/],
  [undefined, 'postgres', 'none', /^tls/],
  ['prefer', 'old_hash', 'none', /^tls/],
  ['prefer', 'plain_only', 'none', /^plain/],
  ['prefer', 'postgres', 'theirs', /^plain/],
  ['prefer', 'tls_only', 'theirs', /^unauthenticated: TLS failed.*without TLS/],
  ['require', 'postgres', 'none', /^tls/],
  ['require', 'postgres', 'ours', /^tls/],
  ['require', 'postgres', 'theirs', /^unreachable: TLS failed/],
  ['require', 'plain_only', 'none', /^unauthenticated/],
  ['verify-ca', 'postgres', 'ours', /^tls/],
  ['verify-ca', 'postgres', 'theirs', /^unreachable: TLS failed/],
  ['verify-ca', 'postgres', 'none', /^misconfigured.*sslRootCert/],
  ['verify-full', 'postgres', 'ours', /^unreachable.*ALTNAME/],
])(
  '%s as %s with root certificate %s, to an address that the certificate lacks: %s',
  async (sslMode, username, root, expected) => {
    expect(await outcome({ sslMode, username, sslRootCert: pem[root] })).toMatch(expected);
  },
);

it('verify-full needs both the name and the authority', async () => {
  const named = { sslMode: 'verify-full', host: 'localhost' };
  expect(await outcome({ ...named, sslRootCert: `${pem.theirs}\n${pem.ours}` })).toBe('tls');
  expect(await outcome({ ...named, sslRootCert: pem.theirs })).toMatch(/^unreachable: TLS failed/);
  expect(await outcome(named)).toMatch(/^unreachable: TLS failed/);
});

it('signs in with a client certificate, and only with a trusted one', async () => {
  const certified = { sslMode: 'require', username: 'certified', password: undefined };
  const presenting = ({ cert, key }) => outcome({ ...certified, sslCert: cert, sslKey: key });
  expect(await presenting(clients['ours'])).toBe('tls');
  expect(await presenting(clients['theirs'])).toMatch(/^unreachable/);
  expect(await outcome(certified)).toMatch(/^unauthenticated.*client certificate/);
});

it('pages and cancels over TLS', async () => {
  const connection = await connect({ ...server.configuration, sslMode: 'require' });
  const { rows } = await connection.search("SELECT g, repeat('x', 1000) FROM generate_series(0, 4999) g");
  expect(rows.map(({ g }) => g)).toEqual([...Array(5000).keys()]);

  const call = new AbortController();
  const failure = connection.failureOf(connection.start('SELECT pg_sleep(600)', [], {}, call));
  await until(async () => (await server.sql("SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).length === 1);
  call.abort();
  expect(await failure).toMatchObject({ kind: 'cancelled' });
  await connection.close();
});
