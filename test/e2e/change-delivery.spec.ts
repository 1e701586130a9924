import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { json, text } from 'node:stream/consumers';
import { startTcpProxy } from 'datalake-connector/driver-testkit';
import { Api, eventually } from '../support/api';
import { listen } from '../support/ports';

const CLIENT_SECRET = 'feed-s3cret&=';
const root = mkdtempSync(join(tmpdir(), 'connector-delivery-'));

/** Every event that arrived with a good token, accepted or not. */
let arrivals;
/** Gives the status for an event, or nothing to leave the request hanging. */
let answer;
const grants = [];
let validToken;

const receiver = createServer(async (request, response) => {
  if (request.url === '/token') {
    const grant = Object.fromEntries(new URLSearchParams(await text(request)));
    validToken = `token-${grants.push(grant)}`;
    return response.end(JSON.stringify({ access_token: validToken, token_type: 'Bearer', expires_in: 3600 }));
  }
  const event = await json(request);
  if (request.headers.authorization !== `Bearer ${validToken}`) return response.writeHead(401).end();
  const status = answer(event);
  arrivals.push({ event, status, url: request.url, contentType: request.headers['content-type'] });
  if (event.subject === 'endless')
    return response
      .on('close', () => (arrivals.closed = true))
      .writeHead(202)
      .write('...');
  if (status) response.writeHead(status, status === 429 ? { 'retry-after': '2' } : {}).end();
});

let api: Api;
let link;
beforeAll(async () => {
  const port = await listen(receiver);
  link = await startTcpProxy(port);
  api = await Api.start({
    CONNECTOR_FILESYSTEM_ROOTS: root,
    CONNECTOR_CHANGE_FEED_URL: `http://127.0.0.1:${link.port}/topics/data-source-change`,
    CONNECTOR_CHANGE_FEED_TOKEN_URL: `http://127.0.0.1:${port}/token`,
    CONNECTOR_CHANGE_FEED_CLIENT_ID: 'connector',
    CONNECTOR_CHANGE_FEED_CLIENT_SECRET: CLIENT_SECRET,
  });
});
beforeEach(() => ([arrivals, answer] = [[], () => 202]));
afterAll(async () => {
  await Promise.all([api.service.stop(), link.stop()]);
  receiver.close();
  rmSync(root, { recursive: true });
});

/** A new connection in which a scan has just found these files. */
async function addFiles(...names) {
  const folder = join(root, crypto.randomUUID());
  mkdirSync(folder);
  const path = await api.connect('filesystem', { path: folder });
  await api.post(`${path}/scan`);
  for (const name of names) writeFileSync(join(folder, name), 'x');
  await api.post(`${path}/scan`);
  return path;
}
const accepted = () => arrivals.filter(({ status }) => status === 202).map(({ event }) => event.subject);
const untilAccepted = (count) => eventually(() => accepted().length >= count);
const retryWaits = (path) =>
  api.service
    .output()
    .split('\n')
    .filter((line) => line.includes('A delivery failed') && line.includes(path.split('/').at(-1)))
    .map((line) => JSON.parse(line).retryInMs);

it('posts each change as a CloudEvent, signed in once by client credentials', async () => {
  const path = await addFiles('a', 'é "b"');
  await untilAccepted(2);
  const { changes } = (await api.get(`${path}/changes`)).body;
  const connectionId = path.split('/').at(-1);
  expect(arrivals).toEqual(
    changes.map((change) => ({
      status: 202,
      url: '/topics/data-source-change',
      contentType: 'application/cloudevents+json; charset=utf-8',
      event: {
        specversion: '1.0',
        id: `${connectionId}:${change.position}`,
        source: path,
        type: 'datalake-connector.blob.added',
        subject: change.subject,
        time: change.timestamp,
        datacontenttype: 'application/json',
        data: { connectionId, ...change },
      },
    })),
  );
  expect(grants).toEqual([
    { grant_type: 'client_credentials', client_id: 'connector', client_secret: CLIENT_SECRET, scope: 'write:topic' },
  ]);
});

it('lets go of an answer whose body never ends', async () => {
  await addFiles('endless');
  await eventually(() => arrivals.closed);
  expect(accepted()).toEqual(['endless']);
});

it('signs in again when its token is refused', async () => {
  validToken = 'revoked';
  await addFiles('a');
  await untilAccepted(1);
  expect(grants).toHaveLength(2);
  expect(api.service.output()).not.toMatch(/s3cret|token-\d/);
});

it('backs off while the receiver is down, then delivers in order, even for a connection deleted meanwhile', async () => {
  link.setMode('cut');
  const path = await addFiles('a', 'b', 'c');
  await api.send('DELETE', path);
  await eventually(() => retryWaits(path).length >= 3);
  link.setMode('pass');
  await untilAccepted(3);
  expect(accepted()).toEqual(['a', 'b', 'c']);
  const waits = retryWaits(path);
  expect(waits).toEqual([...waits].sort((a, b) => a - b));
  expect(waits[2]).toBeGreaterThan(2 * waits[0]);
});

it('lets nothing pass a refused event, but serves other connections, and obeys Retry-After', async () => {
  answer = ({ subject }) => (subject === 'b' ? 429 : 202);
  const path = await addFiles('a', 'b', 'c');
  await eventually(() => retryWaits(path).length > 0);
  await addFiles('other');
  await untilAccepted(2);
  answer = () => 202;
  await untilAccepted(4);
  expect(accepted()).toEqual(['a', 'other', 'b', 'c']);
  expect(retryWaits(path)[0]).toBe(2000);
});

it('delivers after a kill -9 between a change and its delivery, repeating only the event that was in flight', async () => {
  answer = ({ subject }) => (subject === 'b' ? undefined : 202);
  await addFiles('a', 'b', 'c');
  await eventually(() => arrivals.length === 2);
  await api.service.kill('SIGKILL');
  answer = () => 202;
  await api.service.restart();
  await untilAccepted(3);
  expect(arrivals.map(({ event }) => event.subject)).toEqual(['a', 'b', 'b', 'c']);
  expect(arrivals[2].event).toEqual(arrivals[1].event);
});
