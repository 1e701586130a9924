import { Api } from '../support/api';
import { button, expectAccessible, expectText, fill, openConsole, withFreshPage } from '../support/browser';
import { removeScratchFolders, scratchFolder } from '../support/scratch-folders';

const folder = scratchFolder(['run1/a.vcf']);
let api: Api;
let page;

beforeAll(async () => {
  api = await Api.start({ CONNECTOR_FILESYSTEM_ROOTS: folder, CONNECTOR_DATA_PRODUCTS: 'true' });
  api = api.as(await api.service.token('--group', 'aura'));
});
afterAll(async () => {
  await api.service.stop();
  removeScratchFolders();
});
withFreshPage((fresh) => (page = fresh));

it('lists products, and grants and revokes access', async () => {
  const path = await api.connect('filesystem', { path: folder });
  const datastore = [{ type: 'connection', connection_id: path.split('/')[2], prefix: 'run1' }];
  await api.post('/api/v1/dataproducts', {
    name: 'First <b>run</b>',
    description: 'Calls of the first run.',
    team: 'aura',
    datastore,
  });
  const ada = api.as(await api.service.token('--subject', 'ada@example.org', '--scope', 'none'));

  await openConsole(page, api, '/');
  await page.getByRole('link', { name: 'Products' }).click();
  await expectText(page, 'Folder run1');
  await expectAccessible(page, 'products');
  await page.getByRole('link', { name: 'First <b>run</b>' }).click();
  await button(page, 'Grant access').click();
  await fill(page, { Who: 'ada@example.org', Until: '2020-01-01T12:00' });
  await button(page, 'Grant').click();
  await expectText(page, 'must be in the future');
  await expectAccessible(page, 'product-grant');
  await fill(page, { Until: '2999-01-01T12:00' });
  await button(page, 'Grant').click();
  await button(page, 'Revoke ada@example.org').waitFor();
  await expectAccessible(page, 'product');
  expect((await ada.get(`${path}/blobs`)).body.blobList).toHaveLength(1);

  await button(page, 'Revoke ada@example.org').click();
  await button(page, 'Revoke access').click();
  await expectText(page, 'Ended');
  expect((await ada.get(`${path}/blobs`)).status).toBe(403);
});
