import { Api, UNCONTACTED } from '../support/api';
import {
  button,
  expectAccessible,
  expectText,
  field,
  fill,
  link,
  openConsole,
  withFreshPage,
} from '../support/browser';
import { startParentSite, startRelay } from '../support/publisher';
import { removeScratchFolders, scratchFolder } from '../support/scratch-folders';

const folder = scratchFolder(Array.from({ length: 201 }, (_, n) => `file-${n}`));
let api: Api;
let relay;
let publisher;
let otherPublisher;
let stranger;
let page;

beforeAll(async () => {
  [publisher, otherPublisher, stranger] = await Promise.all([startParentSite(), startParentSite(), startParentSite()]);
  api = await Api.start({
    CONNECTOR_FRONTEND_URLS: `${publisher.url},${otherPublisher.url}`,
    CONNECTOR_FILESYSTEM_ROOTS: folder,
    // Nothing listens there, so a page that followed an absolute link would fail.
    CONNECTOR_PUBLIC_URL: 'http://127.0.0.1:1/public',
  });
  relay = await startRelay(() => ({ url: api.service.url, token: api.token }));
});
afterAll(() =>
  Promise.all([api.service, relay, publisher, otherPublisher, stranger].map((server) => server.stop())).then(
    removeScratchFolders,
  ),
);
withFreshPage((fresh) => (page = fresh));

async function embed(path, { site = publisher, frontend = site.url, id } = {}) {
  const src = `${relay.base}/${path}?${new URLSearchParams({ frontend })}`;
  await page.goto(`${site.url}/?${new URLSearchParams({ src, ...(id && { id }) })}`);
  return page.mainFrame().childFrames()[0];
}

async function messages(count) {
  await page.waitForFunction((wanted) => window.messages.length >= wanted, count);
  return page.evaluate(() => window.messages);
}

/** Messages arrive in order, so one that was sent before this marker has arrived with it. */
async function expectNoMessage(form) {
  await form.evaluate(() => parent.postMessage('marker', '*'));
  expect(await messages(1)).toEqual(['marker']);
}

const newId = async () => (await api.connect('postgres', UNCONTACTED)).split('/').at(-1);

it('tells the parent of cancel, and of back from the first step only', async () => {
  const form = await embed('frontend/datasource/new');
  await form.getByRole('button', { name: 'PostgreSQL' }).click();
  await button(form, 'Back').click();
  await expectText(form, 'Where is the data?');
  await form.locator('img').evaluateAll((icons) => Promise.all(icons.map((icon) => icon.decode())));
  await expectAccessible(page, 'embedded-types', form);
  await button(form, 'Back').click();
  await button(form, 'Cancel').click();
  expect(await messages(2)).toEqual([{ close: false, back: true, done: false }, { close: true }]);
});

it('moves the focus to the top of each step', async () => {
  const form = await embed('frontend/datasource/new');
  await form.getByRole('button', { name: 'PostgreSQL' }).press('Enter');
  await expectText(form.locator('h2:focus'), 'PostgreSQL');
  await button(form, 'Back').press('Enter');
  await expectText(form.locator('h2:focus'), 'Where is the data?');
});

it.each([true, false])(
  'creates through the relay and reports it without the secret, with create-collection %s',
  async (wanted) => {
    const form = await embed('frontend/datasource/new');
    await form.getByRole('button', { name: 'PostgreSQL' }).click();
    await fill(form, {
      Host: '127.0.0.1',
      Port: 1,
      Database: 'study',
      'User name': 'reader',
      Password: UNCONTACTED.password,
    });
    await button(form, 'Test connection').click();
    await expectText(form, 'The connection does not work');
    if (!wanted) await form.getByRole('switch').click();
    await button(form, 'Add connection').click();

    const [message] = await messages(1);
    const { body: datasource } = await api.get(`/connections/${message.datasource.id}`);
    expect(message).toEqual({
      close: false,
      back: false,
      done: true,
      datasource,
      'create-connector-success': true,
      'create-collection': wanted,
    });
    expect(datasource.secretsSet).toEqual(['/configuration/password']);
    expect(JSON.stringify(message)).not.toContain(UNCONTACTED.password);
    expect(relay.strays).toEqual([]);
  },
);

it('edits the connection that the parent names, even before the form is ready', async () => {
  const id = await newId();
  let release;
  const frameLoaded = new Promise((resolve) => (release = resolve));
  await page.route('**/config', (route) => frameLoaded.then(() => route.continue()));
  const form = await embed('frontend/datasource/edit', { id });
  release();
  await fill(form, { Database: 'renamed' });
  await expectAccessible(page, 'embedded-edit', form);
  await button(form, 'Save changes').click();
  expect(await messages(1)).toEqual([
    { close: false, back: false, done: true, 'edit-connector-success': true, 'create-collection': false },
  ]);
  expect((await api.get(`/connections/${id}`)).body).toMatchObject({
    configuration: { database: 'renamed' },
    secretsSet: ['/configuration/password'],
  });
  expect(relay.strays).toEqual([]);
});

it('does not report a cancel while a save is under way', async () => {
  const id = await newId();
  const form = await embed('frontend/datasource/edit', { id });
  await fill(form, { Database: 'renamed' });
  let release;
  const cancelled = new Promise((resolve) => (release = resolve));
  await page.route(`**/connections/${id}`, (route) => cancelled.then(() => route.continue()));
  await button(form, 'Save changes').click();
  await button(form, 'Cancel').press('Enter');
  release();
  expect(await messages(1)).toMatchObject([{ 'edit-connector-success': true }]);
});

it('can be closed when the connection to edit is gone', async () => {
  const form = await embed('frontend/datasource/edit', { id: crypto.randomUUID() });
  await expectText(form, 'Connection not found');
  await button(form, 'Cancel').click();
  expect(await messages(1)).toEqual([{ close: true }]);
});

it('neither hears nor tells a parent on another origin than the one named, although that one is allowed too', async () => {
  const id = await newId();
  const form = await embed('frontend/datasource/edit', { site: otherPublisher, frontend: publisher.url, id });
  await expectText(form, 'Waiting for Publisher');
  await button(form, 'Cancel').click();
  await expectNoMessage(form);
  expect(relay.requests.filter((line) => line.includes(id))).toEqual([]);
});

it.each([
  ['an origin that is not listed', () => stranger.url],
  ['a longer origin that starts like a listed one', () => `${publisher.url}.example.org`],
  ['any origin', () => '*'],
  ['no origin', () => ''],
])('shows the forbidden page for %s', async (_case, frontend) => {
  const id = await newId();
  const form = await embed('frontend/datasource/edit', { frontend: frontend(), id });
  await expectText(form, 'This site may not use the form');
  expect(form.url()).toBe(`${relay.base}/frontend/forbidden`);
  await expectNoMessage(form);
  expect(relay.requests.filter((line) => line.includes(id))).toEqual([]);
});

it('has an accessible forbidden page', async () => {
  await page.goto(`${api.service.url}/frontend/datasource/new`);
  await expectText(page, 'This site may not use the form');
  await expectAccessible(page, 'forbidden');
});

it.each([
  ['the form', 'frontend/datasource/new', () => stranger],
  ['the console', 'console', () => publisher],
])('lets the browser refuse to frame %s where it is not allowed', async (_case, path, site) => {
  const refusal = page.waitForEvent('console', (line) => line.text().includes('frame-ancestors'));
  const frame = await embed(path, { site: site() });
  await refusal;
  expect(await frame.locator('#app').count()).toBe(0);
});

it('runs the console under the prefix too, taking only the query of a next URL', async () => {
  const path = await api.connect('filesystem', { path: folder });
  await openConsole(page, { token: api.token, service: { url: relay.base } }, path);
  await link(page, 'Files').click();
  await button(page, 'Load more').click();
  await expectText(page, /^201 items$/);
  expect(await field(page, 'Files').count()).toBe(1);
});
