import { Api, eventually } from '../support/api';
import { button, expectAccessible, expectText, fill, link, openConsole, withFreshPage } from '../support/browser';
import { ENGINE_YARD, signedUrl, startEngineYard } from '../support/partners/engine-yard';
import { PARTNER_CONNECT, Workspace } from '../support/partners/partner-connect';
import { removeScratchFolders, scratchFolder } from '../support/scratch-folders';
import { startDatabricks } from '../support/warehouses/databricks-server';

const folder = scratchFolder(['a.vcf']);
let api: Api;
let lake;
let yard;
let page;

beforeAll(async () => {
  [api, lake, yard] = await Promise.all([
    Api.start({
      ...PARTNER_CONNECT,
      ...ENGINE_YARD,
      CONNECTOR_DATA_PRODUCTS: 'true',
      CONNECTOR_PARTNER_EGRESS_ALLOW: '127.0.0.1',
      CONNECTOR_PARTNER_FILESYSTEM_ROOTS: folder,
      CONNECTOR_CONTACT_URL: 'mailto:sales@example.org?subject="trial"',
    }),
    startDatabricks(),
    startEngineYard(),
  ]);
  await lake.lake.run(`CREATE TABLE lake.study.samples AS SELECT 'S001' AS name`);
  await api.post('/connections', { type: 'databricks', name: 'Not theirs', configuration: lake.configuration });
});
afterAll(async () => {
  await Promise.all([api.service.stop(), lake.stop(), yard.stop()]);
  removeScratchFolders();
});
withFreshPage((fresh) => (page = fresh));

it("signs a Databricks user in to the workspace's rows, once, and until the trial ends", async () => {
  const workspace = new Workspace(api, lake.configuration, { domain: 'databricks-test.com' });
  const { redirect_uri, connection_id } = await workspace.connected();
  await page.goto(redirect_uri);
  await expectText(page, '1 connection');
  await expectText(page, 'Databricks account 127.0.0.1');
  expect(page.url()).toBe(`${api.service.url}/console#/`);
  expect(await page.getByRole('navigation', { name: 'Main' }).getByRole('link').allTextContents()).toEqual([
    'Connections',
    'API',
  ]);
  await link(page, 'Databricks lake').click();
  await link(page, 'Tables').click();
  await page.getByRole('link', { name: 'study.samples' }).click();
  await expectText(page, 'S001');

  await workspace.expire();
  await page.reload();
  await expectText(page, 'Your session has ended');
  await page.goto(redirect_uri);
  await expectText(page, 'This sign-in link has been used');
  await expectAccessible(page, 'spent-link');
  await page.goto((await workspace.connected({ established: connection_id })).redirect_uri);
  expect(await link(page, 'Get in touch').getAttribute('href')).toBe('mailto:sales@example.org?subject="trial"');
  await expectAccessible(page, 'trial-ended');
});

it('lets an Engine Yard owner configure the account by adding a connection, and go back', async () => {
  const account = await yard.enable(api, 'lab <b>corp</b>');
  await page.goto(signedUrl(account.configuration_url));
  await expectText(page, 'Engine Yard account lab <b>corp</b>');
  await expectText(page, 'Test Üser');
  await expectAccessible(page, 'partner-account');
  await page.goto(`${api.service.url}/console#/new?type=filesystem`);
  await fill(page, { Path: folder });
  await button(page, 'Add connection').click();
  await expectText(page, 'The connection was added.');
  await eventually(() => account.updates().length > 0);
  expect(await link(page, 'Back to Engine Yard').getAttribute('href')).toBe(
    'https://cloud.example.org/accounts/1?tab=add-ons',
  );
});

it("marks accounts' connections for the operator", async () => {
  await (
    await (await yard.enable(api)).signOn()
  ).post('/connections', { type: 'filesystem', name: 'Theirs', configuration: { path: folder } });
  await openConsole(page, api);
  const card = (name) => page.getByRole('listitem').filter({ has: link(page, name) });
  await expectText(card('Theirs'), 'Partner account');
  expect(await card('Not theirs').textContent()).not.toContain('Partner account');
  await expectAccessible(page, 'partner-connections');
});

it('offers a collaborator no change, and no link that is not a web page', async () => {
  const { configuration_url } = await yard.enable(api);
  await page.goto(
    signedUrl(configuration_url, { access_level: 'collaborator', ey_return_to_url: 'javascript:alert(1)' }),
  );
  await expectText(page, 'Only its owners can add or change connections.');
  await expectText(page, 'No connections yet');
  expect(await page.getByRole('main').getByRole('link').count()).toBe(0);
});
