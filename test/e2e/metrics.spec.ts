import { traceOf } from '../../src/api/http/trace-headers';
import { Api, eventually } from '../support/api';
import { serve } from '../support/loopback-http';
import { scrape } from '../support/metrics';
import { removeScratchFolders, scratchFolder } from '../support/scratch-folders';

const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
const SPAN = '00f067aa0ba902b7';
const traceparent = `00-${TRACE}-${SPAN}-01`;

let api: Api;
let folder;
let web;
/** The requests for /held that have yet to be answered. */
const held = [];

beforeAll(async () => {
  folder = scratchFolder(['a.txt']);
  web = await serve((request, response) => (request.url === '/held' ? held.push(response) : response.destroy()));
  api = await Api.start({ CONNECTOR_FILESYSTEM_ROOTS: folder, CONNECTOR_MAX_OPEN_SOURCES: '2' });
});
afterAll(async () => {
  await web.stop();
  await api.service.stop();
  removeScratchFolders();
});

const onFolder = () => api.connect('filesystem', { path: folder });
const onList = (target) => api.connect('https', { urls: `@${web.url}${target}` });

describe('metrics', () => {
  it('counts requests by route and calls by outcome', async () => {
    const [good, broken] = [await onFolder(), await onList('/reset')];
    for (const path of [good, good, broken]) await api.get(`${path}/blobs`);
    const route = 'method="GET",route="/connections/{connectionId}/blobs"';
    expect(Object.fromEntries(await scrape(api))).toMatchObject({
      [`connector_http_requests_total{${route},status="200",code=""}`]: 2,
      [`connector_http_requests_total{${route},status="502",code="backend-unreachable"}`]: 1,
      [`connector_http_request_duration_seconds_count{${route}}`]: 3,
      'connector_backend_calls_total{type="filesystem",purpose="list-blobs",outcome="success"}': 2,
      'connector_backend_calls_total{type="https",purpose="list-blobs",outcome="backend-unreachable"}': 1,
      'connector_backend_call_duration_seconds_count{type="filesystem",purpose="list-blobs"}': 2,
      connector_open_sources: 2,
      connector_running_calls: 0,
      process_resident_memory_bytes: expect.any(Number),
    });
    expect((await api.get('/metrics')).headers.get('content-type')).toMatch(/^text\/plain;.*version=0\.0\.4/);
  });

  it('gains no series from what callers choose', async () => {
    const visit = async (word) => {
      const path = await onFolder();
      await api.get(`/${word}`);
      await api.send(word.length % 2 ? 'PUT' : 'PROPFIND', `/${word}`);
      await api.get(`/connections/${word}`);
      await api.get(`${path}/table/${word}/info`);
      await api.post(`${path}/blobs/access/https`, { id: word });
      await api.post('/connections', { type: word, configuration: {} });
      return [...(await scrape(api)).keys()].filter((series) => series.startsWith('connector_'));
    };
    const first = await visit('patient-1');
    expect(await visit('patient-22')).toEqual(first);
    expect(first.join()).not.toContain('patient');
  });
});

it('closes the longest idle source at the cap, and refuses when none is idle', async () => {
  const paths = [await onFolder(), await onFolder(), await onFolder()];
  for (const path of [...paths, ...paths]) expect((await api.get(`${path}/blobs`)).status).toBe(200);
  expect((await scrape(api)).get('connector_open_sources')).toBe(2);

  const waiting = [await onList('/held'), await onList('/held')].map((path) => api.get(`${path}/blobs`));
  await eventually(() => held.length === 2);
  const refused = await api.get(`${paths[0]}/blobs`);
  expect([refused.code, refused.headers.get('retry-after')]).toEqual(['connection-busy', '2']);
  expect(refused.body.message).toContain('CONNECTOR_MAX_OPEN_SOURCES');

  for (const response of held) response.end('# empty\n');
  expect((await Promise.all(waiting)).map(({ status }) => status)).toEqual([200, 200]);
  expect((await api.get(`${paths[0]}/blobs`)).status).toBe(200);
});

describe('trace ids', () => {
  it("are on each of the request's log lines", async () => {
    const { body } = await api.get(`${await onList('/reset')}/blobs`, { traceparent });
    const lines = () =>
      api.service
        .output()
        .split('\n')
        .filter((line) => line.includes(body.requestId));
    await eventually(() => lines().length === 2);
    expect(lines().map((line) => JSON.parse(line))).toMatchObject([
      { msg: 'A backend call failed', traceId: TRACE, spanId: SPAN },
      { msg: 'request', traceId: TRACE, spanId: SPAN },
    ]);
  });

  it.each([
    [{ traceparent: `01-${TRACE}-${SPAN}-00-more` }, TRACE],
    [{ traceparent, b3: `${SPAN}-${SPAN}` }, TRACE],
    [{ traceparent: 'bad', b3: `${TRACE}-${SPAN}-1-${SPAN}` }, TRACE],
    [{ b3: `${SPAN}-${SPAN}` }, SPAN],
    [{ 'x-b3-traceid': TRACE, 'x-b3-spanid': SPAN }, TRACE],
  ])('come from %j', (headers, traceId) => {
    expect(traceOf(headers)).toEqual({ traceId, spanId: SPAN });
  });

  it.each([
    { traceparent: `${traceparent}-more` },
    { traceparent: `${traceparent}, ${traceparent}` },
    { traceparent: `ff-${TRACE}-${SPAN}-01` },
    { traceparent: traceparent.toUpperCase() },
    { traceparent: `00-${'0'.repeat(32)}-${SPAN}-01` },
    { traceparent: `00-${TRACE}-${'0'.repeat(16)}-01` },
    { b3: '0' },
    { 'x-b3-traceid': TRACE },
    { 'x-b3-traceid': '"},{"level":"error', 'x-b3-spanid': SPAN },
  ])('do not come from %j', (headers) => {
    expect(traceOf(headers)).toBeUndefined();
  });
});
