import { Api, UNCONTACTED } from '../support/api';
import {
  button,
  cellsOf,
  expectAccessible,
  expectError,
  expectText,
  field,
  fill,
  link,
  openConsole,
  paste,
  sentPatch,
  withFreshPage,
} from '../support/browser';
import { startPostgres } from '../support/postgres-server';

const PASSWORD = ' p@ss word+/ ';
let api: Api;
let postgres;
let reader;
let page;

beforeAll(async () => {
  [api, postgres] = await Promise.all([Api.start(), startPostgres()]);
  await postgres.sql(`CREATE ROLE reader LOGIN PASSWORD '${PASSWORD}'`);
  reader = { ...postgres.configuration, username: 'reader', password: PASSWORD };
});
afterAll(() => Promise.all([api.service.stop(), postgres.stop()]));
withFreshPage((fresh) => (page = fresh));

const save = () => sentPatch(page, () => button(page, 'Save changes').click());
const steps = () =>
  page.locator('.check li').evaluateAll((items) => items.map((item) => item.querySelector('svg').ariaLabel));

describe('signing in', () => {
  it('leads from / to a page that takes a pasted token, and says why it refuses one', async () => {
    await page.goto(api.service.url);
    expect(page.url()).toBe(`${api.service.url}/console`);
    for (const [token, reason] of [
      ['nonsense', 'This is not a token'],
      [`${api.token.slice(0, -8)}AAAAAAAA`, /signature/],
    ]) {
      await field(page, 'Access token').fill(token);
      await page.keyboard.press('Enter');
      await expectText(page, reason);
    }
    await expectAccessible(page, 'sign-in');

    await field(page, 'Access token').fill(`Bearer ${api.token} `);
    await page.keyboard.press('Enter');
    await expectText(page, 'No connections yet');
    await expectAccessible(page, 'connections-empty');
  });

  it('takes the token out of the address bar, keeps it for the tab alone, and forgets it on signing out', async () => {
    await openConsole(page, api);
    expect(page.url()).toBe(`${api.service.url}/console#/`);
    expect(await page.evaluate(() => [localStorage.length, document.cookie])).toEqual([0, '']);
    await page.reload();
    await button(page, 'Sign out').click();
    await field(page, 'Access token').waitFor();
    expect(await page.evaluate(() => sessionStorage.length)).toBe(0);
    expect(api.service.output()).not.toContain(api.token);
  });

  it('asks for a new token over the form when the old one is refused, and keeps what was typed', async () => {
    const path = await api.connect('postgres', UNCONTACTED);
    await openConsole(page, api, `${path}/edit`);
    await fill(page, { Database: 'typed' });
    await page.route(
      '**/connections/*',
      (route) => route.continue({ headers: { ...route.request().headers(), authorization: 'Bearer old' } }),
      { times: 1 },
    );
    expect((await save()).status).toBe(401);
    for (let presses = 0; presses < 3; presses++) {
      await page.getByRole('dialog').waitFor();
      await page.keyboard.press('Escape');
    }
    await field(page, 'Access token').fill(api.token);
    await expectAccessible(page, 'sign-in-again');
    await button(page, 'Sign in').click();
    expect(await save()).toMatchObject({ status: 204, patch: [{ value: 'typed' }] });
  });
});

it('adds, tests, lists and deletes a connection', async () => {
  await openConsole(page, api);
  await link(page, 'Add connection').click();
  await expectText(page, 'PostgreSQL');
  await expectAccessible(page, 'types');
  await page.getByRole('button', { name: 'PostgreSQL' }).click();

  await button(page, 'Add connection').click();
  await expectError(page, 'Host', 'Host is required.');
  expect(await field(page, 'Host').evaluate((input) => input === document.activeElement)).toBe(true);
  await fill(page, { Name: 'Biobank', Host: 'not a host', Port: 70_000, Database: 'postgres', 'User name': 'reader' });
  await button(page, 'Test connection').click();
  await expectError(page, 'Host', /^Host must be a host name/);
  await expectError(page, 'Port', 'Port must be at most 65535.');
  await expectAccessible(page, 'form-errors');

  await paste(
    page,
    field(page, 'Fill in from a URL'),
    `postgres://reader:wrong@127.0.0.1:${postgres.port}/postgres?application_name=x`,
  );
  await expectText(page, 'Not used: application_name.');
  expect(await field(page, 'Fill in from a URL').inputValue()).toBe('');
  await button(page, 'Test connection').click();
  await expectText(page, 'The connection does not work');
  expect(await steps()).toEqual(['passed', 'failed', 'skipped']);
  await expectAccessible(page, 'form-check');

  await fill(page, { Password: PASSWORD });
  expect(await steps()).toEqual([]);
  await button(page, 'Test connection').click();
  await expectText(page, 'The connection works');
  await button(page, 'Add connection').click();
  await expectText(page, 'Last five calls');
  const path = new URL(page.url()).hash.slice(1);
  expect((await api.get(path)).body).toMatchObject({
    name: 'Biobank',
    configuration: { port: postgres.port },
    secretsSet: ['/configuration/password'],
  });
  expect(await cellsOf(page, 'Calls')).toEqual([expect.arrayContaining(['Check', 'OK'])]);
  await expectAccessible(page, 'overview');

  await button(page, 'Test').click();
  await expectText(page, 'The connection works');
  await expectAccessible(page, 'test-dialog');
  await page.keyboard.press('Escape');

  await link(page, 'Connections').click();
  const card = (name) =>
    page
      .getByRole('listitem')
      .filter({ has: link(page, name) })
      .first();
  await expectText(card('Biobank'), /^Up$/);
  await card('Biobank')
    .getByRole('img', { name: /^Check succeeded/ })
    .nth(1)
    .waitFor();
  await expectText(card('PostgreSQL'), /^Down$/);
  await card('Biobank')
    .locator('img')
    .evaluate((icon) => icon.decode());
  await expectAccessible(page, 'connections');

  await link(page, 'Biobank').click();
  await button(page, 'Delete').click();
  await expectAccessible(page, 'delete');
  await api.patch(path, [{ op: 'replace', path: '/name', value: 'Biobank 2' }]);
  await button(page, 'Delete connection').click();
  await expectText(page, 'admin changed it after you opened it');
  expect((await api.get(path)).status).toBe(200);
  await button(page, 'Delete connection').click();
  await link(page, 'PostgreSQL').first().waitFor();
  expect([(await api.get(path)).status, await page.getByText('Biobank').count()]).toEqual([404, 0]);

  await page.goto(`${api.service.url}/console#${path}`);
  await expectText(page, 'Connection not found');
  await expectAccessible(page, 'not-found');
});

describe('editing', () => {
  it('shows a saved secret as set, tests honestly, and sends only what changed', async () => {
    const path = await api.connect('postgres', reader);
    await openConsole(page, api, `${path}/edit`);
    await expectText(page, /^\s*Set$/);
    expect(await field(page, 'Password').inputValue()).toBe('');
    await button(page, 'Test connection').click();
    await expectText(page, 'Tested with the saved settings and secrets.');
    expect(await steps()).toEqual(['passed', 'passed', 'passed']);

    await fill(page, { Password: 'second thoughts' });
    await fill(page, { Password: '' });
    await button(page, 'Add to Schemas').click();
    await fill(page, { 'Schemas 1': 'public' });
    await button(page, 'Test connection').click();
    await expectError(page, 'Password', /To test changed settings, enter this again/);
    await expectAccessible(page, 'form-edit');

    expect(await save()).toEqual({
      status: 204,
      ifMatch: '"1"',
      patch: [{ op: 'add', path: '/configuration/schemas', value: ['public'] }],
    });
    expect((await api.post(`${path}/check`)).body.success).toBe(true);
  });

  it('asks for the secret beside its field when the port changes, and can remove a secret', async () => {
    const path = await api.connect('postgres', UNCONTACTED);
    await openConsole(page, api, `${path}/edit`);
    await fill(page, { Port: 2 });
    expect((await save()).status).toBe(422);
    await expectError(page, 'Password', /^Enter this again/);
    await button(page, 'Remove Password').click();
    await button(page, 'Keep Password').click();
    await button(page, 'Remove Password').click();
    expect((await save()).patch).toEqual([
      { op: 'replace', path: '/configuration/port', value: 2 },
      { op: 'remove', path: '/configuration/password' },
    ]);
    expect((await api.get(path)).body.secretsSet).toEqual([]);
  });

  it("explains a conflict, keeps what was typed, and reapplies only the user's own changes", async () => {
    const path = await api.connect('postgres', UNCONTACTED);
    await openConsole(page, api, `${path}/edit`);
    await fill(page, { Name: 'Mine', Password: 'my new password' });
    await api.as(await api.service.token('--subject', 'other-steward')).patch(path, [
      { op: 'replace', path: '/configuration/database', value: 'theirs' },
      { op: 'replace', path: '/name', value: 'Theirs' },
    ]);
    expect((await save()).status).toBe(409);
    await expectText(
      page,
      /other-steward saved a new version.*They changed: Name, Database\.You changed: Name, Password\..*over theirs in: Name\./,
    );
    expect([await field(page, 'Name').inputValue(), await field(page, 'Password').inputValue()]).toEqual([
      'Mine',
      'my new password',
    ]);
    await expectAccessible(page, 'conflict');

    await button(page, 'Reapply my changes').click();
    expect(await field(page, 'Database').inputValue()).toBe('theirs');
    expect(await save()).toEqual({
      status: 204,
      ifMatch: '"2"',
      patch: [
        { op: 'replace', path: '/name', value: 'Mine' },
        { op: 'replace', path: '/configuration/password', value: 'my new password' },
      ],
    });
    expect((await api.get(path)).body).toMatchObject({ name: 'Mine', configuration: { database: 'theirs' } });
  });
});

it('can be worked by keyboard alone', async () => {
  const tabTo = async (target) => {
    await target.waitFor();
    for (let presses = 0; !(await target.evaluate((element) => element === document.activeElement)); presses++) {
      if (presses > 30) throw new Error(`Tab never reached ${target}`);
      await page.keyboard.press('Tab');
    }
  };
  const activate = (target) => tabTo(target).then(() => page.keyboard.press('Enter'));
  await openConsole(page, api);
  await activate(link(page, 'Add connection'));
  await activate(page.getByRole('button', { name: 'PostgreSQL' }));
  for (const [label, text] of Object.entries({
    Name: 'By keyboard',
    Host: '127.0.0.1',
    Port: '1',
    Database: 'd',
    'User name': 'u',
  })) {
    await tabTo(field(page, label));
    await page.keyboard.type(text);
  }
  await page.keyboard.press('Enter');
  await activate(button(page, 'Delete'));
  await page.keyboard.press('Escape');
  await page.getByRole('dialog').waitFor({ state: 'detached' });
  await page.keyboard.press('Enter');
  await expectText(page, 'Delete By keyboard?');
  await activate(button(page, 'Delete connection'));
  await expectText(page, 'The connection was deleted.');
});

it('offers a token with few scopes what it can use, and nothing that it would be refused', async () => {
  await postgres.sql('CREATE TABLE donors (id int); GRANT SELECT ON donors TO reader');
  const path = await api.connect('postgres', reader);
  const id = path.split('/').at(-1);
  const refused = [];
  page.on('response', (response) => response.status() === 403 && refused.push(response.url()));
  const tabs = () =>
    page.getByRole('navigation', { name: 'Connection', exact: true }).getByRole('link').allInnerTexts();

  await openConsole(page, api.as(await api.service.token('--scope', 'dlcon:table:info', '--connection', id)));
  await expectAccessible(page, 'cannot-list');
  await link(page, `Open ${id}`).click();
  await link(page, 'public.donors').click();
  expect(await cellsOf(page, 'Columns')).toEqual([['id', 'integer', '']]);
  expect([await tabs(), await button(page, 'Delete').count()]).toEqual([['Tables'], 0]);
  await page.goto(`${api.service.url}/console#${path}/sql`);
  await expectText(page, 'The token lacks the scope dlcon:table:data.');

  await openConsole(page, api.as(await api.service.token('--scope', 'dlcon:connection:list dlcon:table:data')), path);
  await field(page, 'SQL query').waitFor();
  expect([await tabs(), refused]).toEqual([['SQL'], []]);
});

it('says when the connector does not answer, and recovers', async () => {
  await page.route('**/connections', (route) => route.abort(), { times: 1 });
  await openConsole(page, api);
  await expectText(page, 'The connector did not answer.');
  await button(page, 'Try again').click();
  await field(page, 'Filter connections').fill('no such name');
  await expectText(page, 'No connection matches');
});
