import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Api, UNCONTACTED } from '../support/api';
import {
  button,
  cellsOf,
  expectAccessible,
  expectText,
  field,
  fill,
  link,
  openConsole,
  sentPatch,
  withFreshPage,
} from '../support/browser';
import { putFile, removeScratchFolders, scratchFolder } from '../support/scratch-folders';

const root = scratchFolder(['watched/kept.vcf', 'watched/gone.vcf', 'quiet/a.vcf']);
let api: Api;
let page;

beforeAll(async () => {
  api = await Api.start({ CONNECTOR_FILESYSTEM_ROOTS: root });
});
afterAll(() => api.service.stop().then(removeScratchFolders));
withFreshPage((fresh) => (page = fresh));

it('scans on request, shows the changes newest first, and says when a scan fails', async () => {
  const folder = join(root, 'watched');
  const path = await api.connect('filesystem', { path: folder });
  const changes = async () => (await cellsOf(page, 'Changes')).map(([, type, name]) => `${type}: ${name}`);
  await openConsole(page, api, path);
  await link(page, 'Changes').click();
  await expectText(page, 'Not scanned yet');
  await button(page, 'Scan now').click();
  await expectText(page, 'noted 2 items as the baseline');

  putFile(folder, 'kept.vcf', 'longer than it was before');
  putFile(folder, 'new.vcf', 'new');
  rmSync(join(folder, 'gone.vcf'));
  await button(page, 'Scan now').click();
  await expectText(page, 'saw 2 items: 1 added, 1 changed, 1 removed');
  expect((await changes()).sort()).toEqual(['File added: new.vcf', 'File changed: kept.vcf', 'File removed: gone.vcf']);
  await expectAccessible(page, 'changes');

  for (let n = 0; n < 120; n++) putFile(folder, `batch/${n}`, '');
  await button(page, 'Scan now').click();
  await expectText(page, '100 changes so far');
  await button(page, 'Load more').click();
  await expectText(page, /^123 changes$/);
  const feed = (await api.get(`${path}/changes`)).body.changes;
  expect(await changes()).toEqual(
    feed.reverse().map(({ type, subject }) => `${type.replace('blob.', 'File ')}: ${subject}`),
  );

  renameSync(folder, `${folder}-moved`);
  await button(page, 'Scan now').click();
  await page.getByRole('alert').waitFor();
  await page.reload();
  await expectText(page, 'The last scan did not finish');
});

it('sets a monitor in the form, keeps an unusual interval, and turns it off', async () => {
  await openConsole(page, api, '/new?type=filesystem');
  await fill(page, { Path: join(root, 'quiet') });
  await field(page, 'Scan for changes').selectOption('Every 6 hours');
  await button(page, 'Add connection').click();
  await expectText(page, 'Last five calls');
  const path = new URL(page.url()).hash.slice(1);
  expect((await api.get(path)).body.monitor).toEqual({ intervalSeconds: 21_600 });

  const edit = async (change) => {
    await link(page, 'Edit').click();
    await change();
    return (await sentPatch(page, () => button(page, 'Save changes').click())).patch;
  };
  await api.patch(path, [{ op: 'replace', path: '/monitor/intervalSeconds', value: 5400 }]);
  expect(await edit(() => fill(page, { Name: 'Quiet' }))).toEqual([{ op: 'replace', path: '/name', value: 'Quiet' }]);
  await expectText(page, 'Every 90 minutes');
  expect(await edit(() => field(page, 'Scan for changes').selectOption('Only when asked'))).toEqual([
    { op: 'replace', path: '/monitor', value: null },
  ]);
  expect((await api.get(path)).body.monitor).toBeNull();
});

it('shows the audit trail with its filters, also for a deleted connection', async () => {
  const steward = api.as(await api.service.token('--subject', 'steward'));
  const guest = api.as(await api.service.token('--subject', 'guest', '--scope', 'dlcon:blob:info'));
  const files = await steward.connect('filesystem', { path: join(root, 'quiet') });
  await steward.post(`${files}/blobs/access/https`, { id: 'a.vcf' });
  await guest.post(`${files}/blobs/access/https`, { id: 'a.vcf' });
  const database = await steward.connect('postgres', UNCONTACTED);
  await steward.patch(database, [{ op: 'replace', path: '/configuration/password', value: 'a new secret' }]);
  await steward.send('DELETE', database);
  const actions = async (count) => {
    await expectText(page, new RegExp(`^${count} events?$`));
    return (await cellsOf(page, 'Events')).map(([, action, caller]) => `${caller}: ${action}`);
  };

  await openConsole(page, api);
  await link(page, 'Audit').click();
  await expectText(page, '/configuration/password');
  await expectAccessible(page, 'audit');
  await link(page, `${database.split('/')[2].slice(0, 8)}…`)
    .first()
    .click();
  expect(await actions(3)).toEqual([
    'steward: Connection deleted',
    'steward: Connection edited',
    'steward: Connection added',
  ]);

  await field(page, 'Connection').selectOption('All');
  await field(page, 'Caller').fill('guest');
  await page.keyboard.press('Enter');
  expect(await actions(1)).toEqual(['guest: Access denied · 403']);
  await button(page, 'Clear filters').click();
  await field(page, 'Action').selectOption('File link');
  await page.reload();
  expect(await actions(1)).toEqual(['steward: File link']);
  await field(page, 'From').fill('2999-01-01T00:00');
  await expectText(page, 'No event matches');

  await openConsole(page, guest);
  await expectText(page, 'This token cannot list connections');
  expect(await link(page, 'Audit').count()).toBe(0);
});
