import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { decodeJwt } from 'jose';
import manifest from '../../package.json';
import { Api, eventually, UNCONTACTED } from '../support/api';
import { startPostgres } from '../support/postgres-server';
import { runCommand } from '../support/service-process';
import { alterStore } from '../support/store-file';

let api: Api;
let postgres;
beforeAll(async () => (postgres = await startPostgres()));
afterAll(() => postgres.stop());
afterEach(() => api?.service.stop());

const newKey = () => randomBytes(32).toString('base64');
const oneLine = (pattern) => expect.stringMatching(new RegExp(`^error: .*${pattern}.*\n$`));

describe('the command line', () => {
  it('prints its version and help', async () => {
    expect(await runCommand(['--version'], {})).toMatchObject({ code: 0, stdout: `${manifest.version}\n` });
    expect(await runCommand(['--help'], {})).toMatchObject({ code: 0, stdout: expect.stringContaining('serve') });
  });

  it.each([
    [[], 'serve or token'],
    [['store'], 'copy or backup'],
    [['store', 'backup'], "argument 'file'"],
    [['keys', 'rotat'], 'Did you mean rotate'],
    [['srve'], 'Did you mean serve'],
    [['serve', 'now'], 'too many arguments'],
    [['token', '--ttl', 'soon'], 'whole number'],
    [['token', '--scope', 'dlcon:everything'], 'dlcon:blob:info'],
    [['token', '--connection', 'study'], 'UUID'],
  ])('exits 2 with one line for %j', async (args, hint) => {
    expect(await runCommand(args, {})).toEqual({ code: 2, stdout: '', stderr: oneLine(hint) });
  });

  it('stops with one line that names a bad setting', async () => {
    expect(await runCommand(['serve'], { CONNECTOR_PORT: 'http' })).toEqual({
      code: 1,
      stdout: '',
      stderr: oneLine('CONNECTOR_PORT'),
    });
  });

  it('says where it listens and how to get a token, prints no token, and explains a port in use', async () => {
    api = await Api.start();
    expect(api.service.output()).toContain(`Listening on ${api.service.url}`);
    expect(api.service.output()).toContain('datalake-connector token');
    expect(api.service.output()).not.toContain('eyJ');
    const second = await runCommand(['serve'], {
      ...api.service.variables,
      CONNECTOR_PORT: new URL(api.service.url).port,
    });
    expect(second).toMatchObject({ code: 1, stderr: oneLine('EADDRINUSE.*CONNECTOR_PORT') });
  });

  it('mints a token for one subject, scope and connection', async () => {
    api = await Api.start();
    const [mine, other] = [await api.connect('postgres', UNCONTACTED), await api.connect('postgres', UNCONTACTED)];
    const flags = ['--subject', 'reader', '--scope', 'dlcon:connection:read', '--ttl', '90'];
    const token = await api.service.token(...flags, '--connection', mine.split('/').at(-1));
    const { sub, exp, iat } = decodeJwt(token);
    expect([sub, exp - iat]).toEqual(['reader', 90]);
    expect((await api.as(token).get(mine)).status).toBe(200);
    expect((await api.as(token).get(other)).status).toBe(403);
    expect((await api.as(token).send('DELETE', mine)).status).toBe(403);
  });
});

describe('the store', () => {
  const storePath = () => join(api.service.dataDir, 'store.db');

  /** Starts the stopped service, which must refuse and leave its files as they are. */
  async function expectRefusal(env, message) {
    const snapshot = () => [
      readFileSync(storePath()).toString('base64'),
      readdirSync(api.service.dataDir).filter((name) => name.includes('key')),
    ];
    const before = snapshot();
    expect(await runCommand(['serve'], { ...api.service.variables, ...env })).toEqual({
      code: 1,
      stdout: '',
      stderr: oneLine(message),
    });
    expect(snapshot()).toEqual(before);
  }

  it('keeps its files to their owner', async () => {
    api = await Api.start();
    const names = readdirSync(api.service.dataDir);
    expect(names).toEqual(expect.arrayContaining(['store.db', 'encryption.key']));
    for (const name of names)
      expect([name, statSync(join(api.service.dataDir, name)).mode & 0o777]).toEqual([name, 0o600]);
  });

  it('does not load pg for SQLite', async () => {
    api = await Api.start({ NODE_DEBUG: 'module' });
    const hasLoaded = (name) => api.service.output().includes(`/node_modules/${name}/`);
    expect([hasLoaded('libsql'), hasLoaded('pg')]).toEqual([true, false]);
  });

  it('keeps every answered write through kill -9', async () => {
    api = await Api.start();
    const edited = await api.connect('postgres', postgres.configuration);
    const deleted = await api.connect('postgres', UNCONTACTED);
    await api.patch(edited, [{ op: 'replace', path: '/name', value: 'Edited' }]);
    await api.send('DELETE', deleted);

    const answered = [];
    const writer = async () => {
      for (;;) answered.push(await api.connect('postgres', UNCONTACTED));
    };
    const writers = Promise.allSettled([writer(), writer(), writer()]);
    await eventually(() => answered.length > 30);
    await api.service.kill('SIGKILL');
    await writers;
    await api.service.restart();

    const stored = (await api.get('/connections')).body.map(({ id }) => `/connections/${id}`);
    expect(stored).toEqual(expect.arrayContaining(answered));
    expect(stored).not.toContain(deleted);
    expect((await api.get(edited)).body.name).toBe('Edited');
    expect((await api.post(`${edited}/check`)).body.success).toBe(true);
  });

  it('refuses a wrong or a lost key, changes nothing, and opens again with the right one', async () => {
    api = await Api.start();
    const path = await api.connect('postgres', postgres.configuration);
    await api.service.kill();
    await expectRefusal({ CONNECTOR_ENCRYPTION_KEYS: newKey() }, 'Wrong encryption key.*CONNECTOR_ENCRYPTION_KEYS');

    const keyFile = join(api.service.dataDir, 'encryption.key');
    renameSync(keyFile, `${keyFile}.away`);
    await expectRefusal({}, 'encryption key is missing');
    renameSync(`${keyFile}.away`, keyFile);

    await api.service.restart();
    expect((await api.post(`${path}/check`)).body.success).toBe(true);
  });

  it('encrypts with the first key, decrypts with any, and needs each key that is still in use', async () => {
    const [old, fresh] = [newKey(), newKey()];
    api = await Api.start({ CONNECTOR_ENCRYPTION_KEYS: old });
    const path = await api.connect('postgres', postgres.configuration);
    await api.service.restart({ CONNECTOR_ENCRYPTION_KEYS: `${fresh},${old}` });
    expect((await api.post(`${path}/check`)).body.success).toBe(true);
    await api.service.kill();
    await expectRefusal({ CONNECTOR_ENCRYPTION_KEYS: fresh }, 'Wrong encryption key');

    await api.service.restart();
    await api.patch(path, [{ op: 'replace', path: '/name', value: 'Saved again' }]);
    await api.service.restart({ CONNECTOR_ENCRYPTION_KEYS: fresh });
    expect((await api.get(path)).status).toBe(401);
    expect((await api.as(await api.service.token()).post(`${path}/check`)).body.success).toBe(true);
  });

  it('refuses a store from a newer version, and changes nothing', async () => {
    api = await Api.start();
    await api.service.kill();
    alterStore(api.service, `UPDATE store_meta SET value = '999' WHERE name = 'format_version'`);
    await expectRefusal({}, 'newer version');
  });

  it('lists and deletes a connection whose driver is gone, and says why it cannot be used', async () => {
    api = await Api.start();
    const path = await api.connect('postgres', UNCONTACTED);
    await api.service.kill();
    alterStore(api.service, `UPDATE connections SET type = 'vanished'`);
    await api.service.restart();

    const reason = expect.stringContaining('No driver for the type "vanished"');
    const [listed] = (await api.get('/connections')).body;
    expect(listed).toMatchObject({ apis: [], unavailableReason: reason, secretsSet: ['/configuration/password'] });
    expect(listed.configuration).not.toHaveProperty('password');
    expect(await api.get(`${path}/blobs`)).toMatchObject({ status: 502, body: { message: reason } });
    expect((await api.get(`${path}/health`)).body.status).toBe('DOWN');
    expect((await api.send('DELETE', path)).status).toBe(200);
  });
});

describe('shutdown', () => {
  const sleeping = async () =>
    (await postgres.sql(`SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'`)).length > 0;

  it('lets a running request finish, takes no new one, and exits 0', async () => {
    api = await Api.start();
    const path = await api.connect('postgres', postgres.configuration);
    const running = api.post(`${path}/search`, { query: 'SELECT 7 AS n FROM pg_sleep(2)' });
    await eventually(sleeping);
    const exited = api.service.kill('SIGTERM');
    await eventually(() => api.service.output().includes('Stopping'));

    await expect(api.get('/readyz')).rejects.toThrow('fetch failed');
    expect((await running).body.data).toEqual([{ n: 7 }]);
    expect(await exited).toBe(0);
  });

  it('cuts off a request that outlasts the timeout, and cancels its query', async () => {
    api = await Api.start({ CONNECTOR_SHUTDOWN_TIMEOUT_SECONDS: '0.2' });
    const path = await api.connect('postgres', postgres.configuration);
    const running = api.post(`${path}/search`, { query: 'SELECT pg_sleep(600)' }).catch((error) => error.message);
    await eventually(sleeping);
    expect(await api.service.kill('SIGTERM')).toBe(0);
    expect(await running).toBe('fetch failed');
    await eventually(async () => !(await sleeping()));
  });
});
