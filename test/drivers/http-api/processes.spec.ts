import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { execFileSync } from 'node:child_process';
import { serviceStarter } from '../../support/replicas';
import { storePlaces } from '../../support/stores';
import { records, reply, startApi } from './harness';

const start = serviceStarter();
const places = storePlaces();

it('spends each refresh token once when two replicas renew at the same time', async () => {
  const [spent, accepted] = [[], new Set()];
  const backend = await startApi(async ({ path, body, headers }) => {
    if (path !== '/token') return accepted.has(headers.authorization) ? records(1) : reply(401);
    const count = spent.push(new URLSearchParams(body).get('refresh_token'));
    // Long enough for the other replica to want a token too.
    await sleep(300);
    accepted.add(`Bearer access-${count}`);
    return { access_token: `access-${count}`, refresh_token: `refresh-${count}` };
  });
  const { env } = await places.create('postgres');
  const replicas = await Promise.all([start(env), start(env)]);
  const auth = { type: 'oauth2', tokenUrl: `${backend.url}/token`, clientId: 'app', refreshToken: 'refresh-0' };
  const path = await replicas[0].connect('http-api', { baseUrl: backend.url, auth, tables: [{ name: 't' }] });
  for (let round = 0; round < 3; round++) {
    accepted.clear();
    const answers = await Promise.all([...replicas, ...replicas].map((api) => api.get(`${path}/table/t/data`)));
    expect(answers.map(({ body }) => body.data)).toEqual(Array(4).fill(records(1)));
  }
  expect(spent).toEqual([0, 1, 2, 3, 4, 5].map((count) => `refresh-${count}`));
});

it('reads four answers at once that together are far larger than the memory that it takes', async () => {
  const MB = 48;
  const row = JSON.stringify({ id: 1, text: 'x'.repeat(2 ** 14) });
  const body = gzipSync(
    `{"items":[${Array(MB * 64)
      .fill(row)
      .join()}]}`,
  );
  const backend = await startApi(({ path }) =>
    path === '/small' ? { items: records(1) } : reply(200, body, { 'content-encoding': 'gzip' }),
  );
  const api = await start({ CONNECTOR_CALL_TIMEOUT_SECONDS: '120' });
  const tables = ['small', 'large'].map((name) => ({ name, path: name, resultPath: '/items' }));
  const path = await api.connect('http-api', { baseUrl: backend.url, tables });
  const residentMb = async () =>
    Number(/^\w*process_resident_memory_bytes (\d+)/m.exec((await api.get('/metrics')).text)[1]) / 2 ** 20;
  await api.get(`${path}/table/small/data`);
  const before = await residentMb();
  let [peak, isDone] = [before, false];
  const answers = Promise.all([1, 2, 3, 4].map(() => api.get(`${path}/table/large/info`))).finally(
    () => (isDone = true),
  );
  for (; !isDone; await sleep(50)) peak = Math.max(peak, await residentMb());
  expect((await answers).map(({ status }) => status)).toEqual([200, 200, 200, 200]);
  // Holding each answer and its records once would take eight times MB.
  expect(peak - before).toBeLessThan(3 * MB);
}, 150_000);

it('loads JSONata and the XML libraries only when a table uses them', () => {
  const script = `
    const loaded = () => ['jsonata', 'xmldom', 'xpath'].filter((name) => Object.keys(require.cache).some((file) => file.includes('node_modules') && file.includes('/' + name + '/')));
    require('./dist/src/index.js');
    require('./dist/libs/drivers/http-api/source.js');
    const before = loaded();
    const table = { name: 't', format: 'xml', resultPath: '/a', pagination: { type: 'custom', expression: '1' } };
    require('./dist/libs/drivers/http-api').default.configuration.parse({ baseUrl: 'http://127.0.0.1', tables: [table] });
    console.log(JSON.stringify([before, loaded()]));`;
  expect(JSON.parse(execFileSync(process.execPath, ['-e', script]).toString())).toEqual([
    [],
    ['jsonata', 'xmldom', 'xpath'],
  ]);
});
