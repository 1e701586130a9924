import { Api } from '../support/api';
import {
  button,
  expectAccessible,
  expectError,
  expectText,
  field,
  fill,
  openConsole,
  withFreshPage,
} from '../support/browser';
import { sendJson, serve } from '../support/loopback-http';
import { startOAuthServer } from '../support/oauth-and-proxy';
import { startParentSite, startRelay } from '../support/publisher';

let api: Api;
let provider;
let backend;
let publisher;
let relay;
let page;

beforeAll(async () => {
  [publisher, provider] = await Promise.all([startParentSite(), startOAuthServer()]);
  api = await Api.start({ CONNECTOR_FRONTEND_URLS: publisher.url });
  relay = await startRelay(() => ({ url: api.service.url, token: api.token }));
  backend = await serve((request, response) => {
    if (request.url.startsWith('/stall')) response.end('Log in');
    else sendJson(response, provider.accepts(request) ? 200 : 401, [{ id: 1 }]);
  });
});
afterAll(() => Promise.all([api.service, provider, backend, publisher, relay].map((server) => server.stop())));
withFreshPage((fresh) => (page = fresh));

const logIn = () => button(page, 'Log in with OAuth').click();

async function startForm() {
  await openConsole(page, api);
  await page.getByRole('link', { name: /Add/ }).first().click();
  await page.getByRole('button', { name: /HTTP API/ }).click();
  await field(page, 'Kind of Sign-in').selectOption('OAuth 2.0');
  await fill(page, {
    'Base URL': backend.url,
    'Token URL': provider.tokenUrl,
    'Client ID': 'app',
    'Client secret': 'app-secret',
  });
}

it('logs in, tests and saves a connection whose refresh tokens work once, and logs in again', async () => {
  await startForm();
  await logIn();
  await expectError(page, 'Authorization URL', /is required/);
  await fill(page, { 'Authorization URL': provider.authorizationUrl });
  await logIn();
  await expectText(page, 'You are logged in');

  await button(page, 'Add to Tables').click();
  await fill(page, { 'Table name': 'samples' });
  await field(page, 'Kind of Pagination').selectOption('Link in a header');
  await button(page, 'Test connection').click();
  await expectText(page, 'The connection can read.');
  await expectAccessible(page, 'http-api-form');
  const created = page.waitForResponse(
    (response) => response.url().endsWith('/connections') && response.request().method() === 'POST',
  );
  await button(page, 'Add connection').click();
  const path = `/connections/${(await (await created).json()).id}`;
  expect(await api.rows(api.get(`${path}/table/samples/data`))).toEqual([{ id: 1 }]);

  await page.getByRole('link', { name: 'Edit' }).click();
  await logIn();
  await expectError(page, 'Client secret', /enter this again/);
  await fill(page, { 'Client secret': 'app-secret' });
  await logIn();
  await expectText(page, 'You are logged in');
  expect(provider.refreshTokens).toContain(await field(page, 'Refresh token').inputValue());
});

it("logs in from Publisher's frame, through its relay", async () => {
  const src = `${relay.base}/frontend/datasource/new?frontend=${publisher.url}`;
  await page.goto(`${publisher.url}/?${new URLSearchParams({ src })}`);
  const [form] = page.mainFrame().childFrames();
  await form.getByRole('button', { name: /HTTP API/ }).click();
  await field(form, 'Kind of Sign-in').selectOption('OAuth 2.0');
  await fill(form, {
    'Token URL': provider.tokenUrl,
    'Client ID': 'app',
    'Authorization URL': provider.authorizationUrl,
  });
  await button(form, 'Log in with OAuth').click();
  await expectText(form, 'You are logged in');
  expect(provider.grants.at(-1).redirect_uri).toBe(`${relay.base}/frontend/log-in`);
  expect(await page.evaluate(() => window.messages)).toEqual([]);
});

it('says when the provider refuses, and ignores the answer to another log-in', async () => {
  await startForm();
  await fill(page, { 'Authorization URL': provider.authorizationUrl });
  provider.service.once('beforeAuthorizeRedirect', ({ url }) => {
    url.searchParams.delete('code');
    url.searchParams.set('error', 'access_denied');
  });
  await logIn();
  await expectText(page, 'The provider refused the log-in (access_denied).');

  await fill(page, { 'Authorization URL': `${backend.url}/stall` });
  const [popup] = await Promise.all([page.context().waitForEvent('page'), logIn()]);
  await popup.waitForURL(/stall/);
  await Promise.all([
    popup.waitForEvent('close'),
    popup.evaluate((url) => void (location.href = url), `${api.service.url}/frontend/log-in?code=x&state=other`),
  ]);
  await button(page, 'Stop waiting').click();
  await fill(page, { Scope: 'editable again' });
  expect(await field(page, 'Refresh token').inputValue()).toBe('');
});
