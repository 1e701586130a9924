/** What no real server does. The rest is in test/interop/mysql. */
import net from 'node:net';
import { openSource, patientCall, type TestSourceOptions } from 'datalake-connector/driver-testkit';
import mysql from '../../libs/drivers/mysql';
import { listen } from '../support/ports';
import { removeScratchFolders, scratchFolder } from '../support/scratch-folders';

const SETTINGS = { host: '127.0.0.1', database: 'study', username: 'reader', password: 'the-password' };
const LOCAL_FILES = 0x80;

function packet(sequence: number, payload: string): Buffer {
  return Buffer.from(String.fromCharCode(payload.length & 0xff, payload.length >> 8, 0, sequence) + payload, 'latin1');
}

/** Offers everything but TLS. */
const GREETING = packet(
  0,
  `\x0a8.0.0\0\x01\0\0\0abcdefgh\0\xff\xf7\x2d\x02\0\x0f\0\x15${'\0'.repeat(10)}ijklmnopqrst\0mysql_native_password\0`,
);
const OK = packet(2, '\0\0\0\x02\0\0\0');
/** Answers the reset that follows sign-in, so that the next answer is to a query. */
const RESET = packet(1, '\0\0\0\x02\0\0\0');

/** Searches a server that sends the first of `answers` at once, and each other after a packet of ours. */
async function against(answers: Buffer[], settings = {}, options?: TestSourceOptions) {
  const heard: Buffer[] = [];
  let accepted = 0;
  const server = net.createServer((socket) => {
    const remaining = [...answers];
    const answer = () => remaining.length > 0 && socket.write(remaining.shift());
    accepted++;
    answer();
    socket.on('error', () => undefined).on('data', (chunk) => heard.push(chunk) && answer());
  });
  const source = await openSource(mysql, { ...SETTINGS, port: await listen(server), ...settings }, options);
  const failure = await source.failureOf(
    source.search.run({ query: 'SELECT 1', parameters: [], maxRows: 1, maxBytes: 1 }, patientCall),
  );
  await source.close();
  await new Promise((resolve) => server.close(resolve));
  return { failure, accepted, heard: Buffer.concat(heard) };
}

afterAll(removeScratchFolders);

it('offers no local file, and sends none when the server asks', async () => {
  const file = `${scratchFolder(['private-text'])}/private-text`;
  const { failure, heard } = await against([GREETING, OK, RESET, packet(1, `\xfb${file}`)]);
  expect(heard[4] & LOCAL_FILES).toBe(0);
  expect(heard.includes('private-text')).toBe(false);
  expect(failure).toMatchObject({ kind: 'backend-error', message: expect.stringContaining('local file') });
});

it('does not send the password as plain text to a server that is not verified', async () => {
  const { failure, heard } = await against([GREETING, packet(2, '\xfemysql_clear_password\0')]);
  expect(heard.includes(SETTINGS.password)).toBe(false);
  expect(failure).toMatchObject({ kind: 'unauthenticated', message: expect.stringContaining('verify-full') });
});

it('names a way of signing in that it lacks', async () => {
  const { failure } = await against([GREETING, packet(2, '\xfeclient_ed25519\0')]);
  expect(failure).toMatchObject({ kind: 'unauthenticated', message: expect.stringContaining('by client_ed25519') });
});

it.each(['require', 'verify-full'])('says nothing under %s to a server without TLS', async (sslMode) => {
  const { failure, heard } = await against([GREETING], { sslMode });
  expect([failure.kind, heard.length]).toEqual(['unreachable', 0]);
});

it.each([
  ['is silent', [], 'timeout'],
  ['greets and falls silent', [GREETING], 'timeout'],
  ['signs us in and falls silent', [GREETING, OK], 'timeout'],
  ['speaks another protocol', [Buffer.from('SSH-2.0-OpenSSH\r\n')], 'unreachable'],
  ['turns the host away', [packet(0, '\xff\x6a\x04Host is not allowed')], 'unauthenticated'],
])('fails when the server %s', async (_what, answers, kind) => {
  expect((await against(answers, {}, { connectTimeoutMs: 500 })).failure.kind).toBe(kind);
});

it('obeys the egress rules', async () => {
  const { failure, accepted } = await against([GREETING], {}, { egress: { allowLoopback: false } });
  expect([failure.kind, accepted]).toEqual(['egress-denied', 0]);
});

it('wants the secrets again when TLS is weakened, and serves none of the system databases', () => {
  const [strict, lax] = ['verify-full', 'require'].map((sslMode) =>
    mysql.configuration.parse({ ...SETTINGS, sslMode }),
  );
  expect([mysql.weakensTls(strict, lax), mysql.weakensTls(lax, strict)]).toEqual([true, false]);
  expect(mysql.configuration.safeParse({ ...SETTINGS, database: 'INFORMATION_SCHEMA' }).success).toBe(false);
});
