import { startTcpProxy } from 'datalake-connector/driver-testkit';
import { Api } from '../support/api';
import { startFileServer } from '../support/file-server';
import { startGcs } from '../support/gcs-server';
import { startPostgres } from '../support/postgres-server';

let api: Api;
let postgres;
let gcs;
let proxy;
beforeAll(async () => {
  const env = {
    CONNECTOR_CALL_LOG_MAX_RECORDS: '20',
    CONNECTOR_CALL_TIMEOUT_SECONDS: '4',
    CONNECTOR_EGRESS_DENY: 'localhost',
  };
  [api, postgres, gcs] = await Promise.all([Api.start(env), startPostgres(), startGcs()]);
  await postgres.sql('CREATE TABLE samples (id int PRIMARY KEY)');
  gcs.createBucket('study');
});
beforeEach(async () => (proxy = await startTcpProxy(postgres.port)));
afterEach(() => proxy.stop());
afterAll(() => Promise.all([api.service.stop(), postgres.stop(), gcs.stop()]));

const connect = (changes = {}) => api.connect('postgres', { ...postgres.configuration, port: proxy.port, ...changes });
const connectBucket = () => api.connect('gcs', { ...gcs.configuration, bucket: 'study' });
const health = async (path) => (await api.get(`${path}/health`)).body;
const search = (path, query) => api.post(`${path}/search`, { query });

describe('health', () => {
  it('goes UP, INTERMITTENT, DOWN, INTERMITTENT, UP on exactly the right calls', async () => {
    const path = await connect();
    const fiveCalls = async () => {
      const seen = [];
      for (let call = 0; call < 5; call++)
        seen.push(`${(await api.get(`${path}/tables`)).status} ${(await health(path)).status}`);
      return seen;
    };
    expect(await fiveCalls()).toEqual(Array(5).fill('200 UP'));
    proxy.setMode('cut');
    expect(await fiveCalls()).toEqual([...Array(4).fill('502 INTERMITTENT'), '502 DOWN']);
    proxy.setMode('pass');
    expect(await fiveCalls()).toEqual([...Array(4).fill('200 INTERMITTENT'), '200 UP']);
  });

  it('stays UP through five bad queries, which are successes with an error status', async () => {
    const path = await connect();
    const queries = [
      'SELECT * FROM smaples',
      'SELECT nothing FROM samples',
      'SELECT 1/0',
      "SELECT 'x'::int",
      'SELECT no_such()',
    ];
    for (const query of queries) expect((await search(path, query)).status).toBe(400);
    const { status, recentCallList } = await health(path);
    expect(status).toBe('UP');
    expect(recentCallList).toMatchObject(
      queries.reverse().map((target) => ({ target, purpose: 'search', success: true, status: 400 })),
    );
  });

  it('is not healed by requests that never reach the backend', async () => {
    const path = await connect();
    proxy.setMode('cut');
    const before = await health(path);
    await search(path, 'SELEC 1');
    await api.get(`${path}/tables?pageSize=0`);
    await api.get(`${path}/blobs`);
    expect(await health(path)).toEqual({ status: 'DOWN', recentCallList: before.recentCallList });
  });

  it('runs one check first when there has been no call, however many ask', async () => {
    const path = await connect();
    expect((await api.get(`${path}/logs`)).code).toBe('no-call-records');
    const [first] = await Promise.all([health(path), health(path), health(path)]);
    expect(first).toMatchObject({
      status: 'UP',
      recentCallList: [{ purpose: 'check', principal: 'admin', status: 200 }],
    });
    expect((await api.get(`${path}/logs`)).body).toHaveLength(1);
  });

  it('rests only on URLs under the prefix, and names no list outside it', async () => {
    const web = await startFileServer();
    const urls = [web.put('/private/a', 'abc'), `${web.url}/public/a`, `@${web.url}/private/cohort.txt`].join('\n');
    const path = await api.connect('https', { urls, prefix: `${web.url}/public` });
    expect((await health(path)).status).toBe('DOWN');
    web.put('/public/a', 'abc');
    const { body, text } = await api.get(`${path}/blobs`);
    await web.stop();
    expect([body.blobList.length, body.warnings.length, text.includes('private')]).toEqual([1, 1, false]);
  });

  it('outlives kill -9', async () => {
    const path = await connect();
    await api.get(`${path}/tables`);
    proxy.setMode('cut');
    await api.get(`${path}/tables`);
    await api.service.restart({}, 'SIGKILL');
    expect(await health(path)).toMatchObject({
      status: 'INTERMITTENT',
      recentCallList: [{ success: false }, { success: true }],
    });
  });

  it('leaves one record for a call, after its retries', async () => {
    const path = await connectBucket();
    gcs.failNext(503, 503);
    expect((await api.get(`${path}/blobs`)).status).toBe(200);
    gcs.failNext(503, 503, 503);
    expect((await api.get(`${path}/blobs`)).status).toBe(502);
    expect((await health(path)).recentCallList).toMatchObject([{ success: false, status: 502 }, { success: true }]);
  });

  it('answers 504 for a backend that does not answer, and counts a failure', async () => {
    const [database, bucket] = [await connect(), await connectBucket()];
    proxy.setMode('hang');
    gcs.failNext(() => undefined);
    const answers = await Promise.all([api.get(`${database}/tables`), api.get(`${bucket}/blobs`)]);
    expect(answers).toMatchObject(Array(2).fill({ status: 504, code: 'backend-timeout' }));
    expect([(await health(database)).status, (await health(bucket)).status]).toEqual(['DOWN', 'DOWN']);
  });
});

describe('checks', () => {
  const check = async (changes) => {
    const configuration = { ...postgres.configuration, port: proxy.port, ...changes };
    return (await api.post('/connection-types/postgres/check', { configuration })).body;
  };
  const failedAt = ({ success, steps }) => !success && steps.find((step) => !step.success);

  it('pass in three steps without saving, and warn of a superuser', async () => {
    const before = (await api.get('/connections')).body;
    expect(await check({})).toMatchObject({
      success: true,
      steps: ['reach', 'sign in', 'read'].map((name) => ({ name, success: true })),
      warnings: [{ code: 'excess-privilege', detail: expect.stringContaining('superuser') }],
    });
    expect((await api.get('/connections')).body).toEqual(before);
  });

  it('say which step failed and what to fix', async () => {
    expect(failedAt(await check({ password: 'wrong' }))).toMatchObject({
      name: 'sign in',
      message: expect.stringMatching(/password/),
    });
    expect(failedAt(await check({ database: 'absent' }))).toMatchObject({
      name: 'read',
      message: expect.stringMatching(/database/),
    });
    proxy.setMode('cut');
    expect(failedAt(await check({}))).toMatchObject({ name: 'reach' });
  });

  it('never dial a host that the egress rules refuse', async () => {
    expect(failedAt(await check({ host: 'localhost' }))).toMatchObject({
      name: 'reach',
      message: expect.stringMatching(/EGRESS_DENY/),
    });
    expect((await api.get(`${await connect({ host: 'localhost' })}/tables`)).code).toBe('egress-denied');
    expect(proxy.accepted).toBe(0);
  });

  it('do not confirm a password that is guessed inside another setting, by blanking it', async () => {
    const guesses = `a-${postgres.configuration.password}-b`;
    expect(failedAt(await check({ schemas: [guesses] })).message).toContain(guesses);
  });

  it('refuse an unknown type or a bad configuration', async () => {
    expect((await api.post('/connection-types/oracle/check', { configuration: {} })).status).toBe(404);
    expect((await api.post('/connection-types/postgres/check', { configuration: {} })).status).toBe(400);
  });
});

describe('the call log', () => {
  it('has the call that just ended, filters, and links to older calls', async () => {
    const path = await connect();
    const ids = [];
    const call = async (route) => ids.unshift((await api.get(path + route)).headers.get('x-request-id'));
    for (const route of ['/tables', '/table/public.samples/info', '/table/nothing/info', '/table/public.samples/data'])
      await call(route);
    proxy.setMode('cut');
    await call('/tables');

    const logged = async (query) => (await api.pages(api.get(`${path}/logs?${query}`))).flat();
    const all = await logged('limit=2');
    expect(all.map(({ requestId }) => requestId)).toEqual(ids);
    expect(all.map((record) => 'error' in record)).toEqual([true, false, true, false, false]);
    expect(await logged('success=false')).toEqual([all[0]]);
    expect(await logged('purpose=describe-table&limit=1')).toEqual([all[2], all[3]]);
    expect(await logged(`since=${all[3].timestamp}&until=${all[1].timestamp}`)).toEqual(
      all.filter(({ timestamp }) => timestamp >= all[3].timestamp && timestamp <= all[1].timestamp),
    );
    expect(await logged('until=2020-01-01T00:00:00%2B02:00')).toEqual([]);
  });

  it.each([
    'limit=0',
    'limit=1001',
    'success=yes',
    'purpose=dance',
    'since=yesterday',
    'sucess=true',
    'since=2026-02-01T00:00:00Z&until=2026-01-01T00:00:00Z',
  ])('refuses %s', async (query) => {
    expect((await api.get(`${await connect()}/logs?${query}`)).code).toBe('invalid-parameter');
  });

  it('keeps only as many records as the setting says', async () => {
    const path = await connectBucket();
    for (let call = 1; call <= 25; call++) await api.get(`${path}/blobs?prefix=${call}`);
    const targets = (await api.get(`${path}/logs`)).body.map(({ target }) => Number(target));
    expect(targets).toEqual(Array.from({ length: 20 }, (_, index) => 25 - index));
  });

  it("shows targets and queries' errors only to a token that may read that data", async () => {
    const path = await connect();
    await search(path, "SELECT 'MRN-0042'::int");
    await api.get(`${path}/table/hiv_cohort/info`);
    const monitor = api.as(await api.service.token('--scope', 'dlcon:connection:read'));
    for (const route of ['health', 'logs']) {
      expect((await api.get(`${path}/${route}`)).text).toMatch(/hiv_cohort.*MRN-0042/);
      expect((await monitor.get(`${path}/${route}`)).text).not.toMatch(/hiv_cohort|MRN-0042/);
    }
  });
});
