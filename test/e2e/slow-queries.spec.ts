import { Api, eventually } from '../support/api';
import { startBigQuery } from '../support/warehouses/bigquery-server';
import { slowQueryOn } from '../support/warehouses/lake';

let api: Api;
let server;
let path;

beforeAll(async () => {
  [api, server] = await Promise.all([
    Api.start({ CONNECTOR_SLOW_QUERY_SECONDS: '0.2', TZ: 'Asia/Tokyo' }),
    startBigQuery(),
  ]);
  await server.lake.run(
    "CREATE TABLE samples AS SELECT 2 AS id, TIMESTAMP '2024-03-01 00:00:00.000001' AS taken",
    'study',
  );
  path = await api.connect('bigquery', server.configuration);
});
afterEach(() => server.lake.reset());
afterAll(() => api.service.stop().finally(server.stop));

async function untilRunning(first) {
  let answer = await first;
  while (answer.body.progress?.state !== 'running') answer = await api.get(answer.next);
  return answer;
}

it.each(['search', 'data-connect/search'])(
  'gives empty pages with progress on %s, and then the rows',
  async (route) => {
    const answer = await untilRunning(api.post(`${path}/${route}`, { query: slowQueryOn('samples') }));
    expect([answer.body.data, answer.body.progress, answer.headers.get('retry-after')]).toEqual([
      [],
      { state: 'running', percent: 42.5 },
      '1',
    ]);
    server.lake.statements[0].isHeld = false;
    const pages = await api.pages(api.get(answer.next));
    expect([pages.flatMap(({ data }) => data), pages.at(-1).progress]).toEqual([[{ n: '10' }], undefined]);
    expect(server.lake.statements).toHaveLength(1);
  },
);

it('does so for a table read that needs a query', async () => {
  server.lake.onNext(/^GET .*jobs\//, (_request, _response, proceed) => {
    server.lake.statements[0].isHeld = true;
    return proceed();
  });
  const answer = await untilRunning(api.get(`${path}/table/study.samples/data?filter[id][eq]=2`));
  server.lake.statements[0].isHeld = false;
  expect(await api.rows(api.get(answer.next))).toEqual([{ id: '2', taken: '2024-03-01T00:00:00.000001' }]);
});

it('cancels the job on DELETE, and when the reader of a stream hangs up', async () => {
  const json = { query: slowQueryOn('samples') };
  await api.send('DELETE', (await untilRunning(api.post(`${path}/search`, json))).next);
  expect(server.lake.statements).toMatchObject([{ isCancelled: true }]);

  const controller = new AbortController();
  const stream = api.send('POST', `${path}/search`, {
    json,
    headers: { accept: 'application/x-ndjson' },
    signal: controller.signal,
  });
  const job = await eventually(() => server.lake.statements[1]);
  controller.abort();
  await expect(stream).rejects.toThrow('aborted');
  expect(await eventually(() => job.isCancelled)).toBe(true);
});
