import { join } from 'node:path';
import { Api, UNCONTACTED } from '../support/api';
import {
  button,
  expectAccessible,
  expectError,
  expectText,
  field,
  fill,
  openConsole,
  paste,
  sentPatch,
  withFreshPage,
} from '../support/browser';
import { createAuthority } from '../support/certificates';
import { startGcs } from '../support/gcs-server';

let api: Api;
let gcs;
let page;

beforeAll(async () => {
  [api, gcs] = await Promise.all([
    Api.start({ CONNECTOR_DRIVERS: join(__dirname, '../support/outside-driver.mjs') }),
    startGcs(),
  ]);
});
afterAll(() => Promise.all([api.service.stop(), gcs.stop()]));
withFreshPage((fresh) => (page = fresh));

const group = (name) => page.getByRole('group', { name, exact: true });
const save = () => sentPatch(page, () => button(page, 'Save changes').click());
const values = (...labels) => Promise.all(labels.map((label) => field(page, label).inputValue()));

async function upload(label, buffer) {
  const [chooser] = await Promise.all([
    page.waitForEvent('filechooser'),
    button(page, `Upload a file for ${label}`).click(),
  ]);
  await chooser.setFiles({ name: 'key', mimeType: 'application/octet-stream', buffer });
}

async function add() {
  const created = page.waitForResponse((response) => response.request().method() === 'POST');
  await button(page, 'Add connection').click();
  const response = await created;
  expect(response.status()).toBe(200);
  return `/connections/${(await response.json()).id}`;
}

describe('built-in drivers', () => {
  it('chooses the type from a gs:// URL, and signs in with an uploaded UTF-16 key file', async () => {
    gcs.createBucket('cohort');
    await openConsole(page, api, '/new');
    await paste(page, field(page, 'Fill in from a URL'), 'gs://cohort/run 1/');
    expect(await values('Bucket', 'Folder')).toEqual(['cohort', 'run 1/']);
    await fill(page, { Endpoint: gcs.url });

    const key = page.getByRole('textbox', { name: 'Service account key' });
    await upload('Service account key', Buffer.from([0x30, 0x82, 0xff, 0xc0]));
    await expectText(page, 'This file is not text.');
    await upload(
      'Service account key',
      Buffer.from(`\ufeff${JSON.stringify(gcs.configuration.serviceAccountKey, null, 2)}`, 'utf16le'),
    );
    await button(page, 'Show Service account key').waitFor();
    expect(await key.evaluate((area) => getComputedStyle(area).webkitTextSecurity)).toBe('disc');
    await button(page, 'Test connection').click();
    await expectText(page, 'The connection works');
    await expectAccessible(page, 'form-gcs');
    expect((await api.get(await add())).body.secretsSet).toEqual(['/configuration/serviceAccountKey']);
  });

  it('spreads a URL that is pasted into a plain field, but not one that is pasted as a secret', async () => {
    await openConsole(page, api, '/new?type=s3');
    await paste(page, field(page, 'Bucket'), 's3://genomes/phase3');
    await paste(page, field(page, 'Secret access key'), 's3://odd/secret');
    expect(await values('Bucket', 'Folder', 'Secret access key')).toEqual(['genomes', 'phase3', 's3://odd/secret']);
    await expectAccessible(page, 'form-s3');
  });

  it("does not keep one URL's password or TLS mode for the next, and says what a URL cleared", async () => {
    await openConsole(page, api, '/new');
    await paste(page, field(page, 'Fill in from a URL'), 'postgres://a:secret@first/one?sslmode=disable');
    await fill(page, { Database: 'typed' });
    await paste(page, field(page, 'Fill in from a URL'), 'postgres://b@second');
    expect(await values('Host', 'Database', 'Password')).toEqual(['second', 'typed', '']);
    await expectText(page, 'Cleared: Password, TLS mode.');

    await openConsole(page, api, '/new?type=s3');
    await fill(page, { Folder: 'consented/' });
    await paste(page, field(page, 'Bucket'), 's3://genomes');
    await expectText(page, 'Filled in: Bucket. Cleared: Folder.');
  });

  it('keeps a database URL that it cannot read out of plain fields', async () => {
    await openConsole(page, api, '/new?type=postgres');
    for (const [label, url] of [
      ['Database', 'postgres://u:100%@h/d'],
      ['Name', 'jdbc:postgresql://h/d?password=secret'],
    ]) {
      await paste(page, field(page, label), url);
      await expectError(page, label, /^This URL was not pasted/);
      expect(await values(label)).toEqual(['']);
    }
  });

  it('takes certificates by upload and by paste', async () => {
    const authority = await createAuthority();
    const client = await authority.issue('reader');
    const path = await api.connect('postgres', UNCONTACTED);
    await openConsole(page, api, `${path}/edit`);
    await upload('Root certificate', Buffer.from(`\ufeff${authority.cert}`));
    await paste(page, field(page, 'Client certificate'), client.cert);
    await paste(page, field(page, 'Client key'), client.key);
    await expectText(page, authority.cert.split('\n')[1]);
    expect((await save()).status).toBe(204);
    expect((await api.get(path)).body).toMatchObject({
      configuration: { sslRootCert: authority.cert.trim(), sslCert: client.cert.trim().replaceAll('\r', '') },
      secretsSet: expect.arrayContaining(['/configuration/sslKey', '/configuration/password']),
    });
  });

  it('keeps one way to sign in when changes are reapplied over a switch to another', async () => {
    const settings = { accountName: 'study', container: 'files', endpoint: 'https://127.0.0.1:1' };
    const path = await api.connect('azure-blobstore', { ...settings, accessKey: 'a2V5' });
    await openConsole(page, api, `${path}/edit`);
    await page.locator('[data-secret]').fill('bmV3');
    await api.patch(path, [
      { op: 'remove', path: '/configuration/accessKey' },
      { op: 'add', path: '/configuration/anonymous', value: true },
    ]);
    expect((await save()).status).toBe(409);
    await button(page, 'Reapply my changes').click();
    expect(await save()).toMatchObject({
      status: 204,
      patch: [
        { op: 'remove', path: '/configuration/anonymous' },
        { op: 'add', path: '/configuration/accessKey', value: 'bmV3' },
      ],
    });
  });

  it('sends only the chosen way to sign in, and keeps a saved secret through a look at another', async () => {
    const path = await api.connect('azure-blobstore', {
      accountName: 'study',
      container: 'files',
      endpoint: 'https://127.0.0.1:1',
      accessKey: 'a2V5',
    });
    const method = (name) => page.getByRole('radio', { name }).check();
    await openConsole(page, api, `${path}/edit`);
    await method('Microsoft Entra application');
    await fill(page, { 'Tenant ID': 'example.org' });
    await button(page, 'Save changes').click();
    await expectError(page, 'Client secret', 'Client secret is required.');
    await expectAccessible(page, 'form-azure');
    await method("The connector's identity");
    await button(page, 'Save changes').click();
    await expectText(page, /ambient cannot be used with a custom endpoint/);
    await method('Access key');
    await fill(page, { Container: 'other' });
    expect((await save()).patch).toEqual([{ op: 'replace', path: '/configuration/container', value: 'other' }]);

    await openConsole(page, api, `${path}/edit`);
    await method('Public container');
    expect(await save()).toMatchObject({
      status: 204,
      patch: [
        { op: 'remove', path: '/configuration/accessKey' },
        { op: 'add', path: '/configuration/anonymous', value: true },
      ],
    });
  });
});

describe('an outside driver', () => {
  const SETTINGS = {
    siteName: 'North',
    mirrors: [
      { host: 'a', key: 'key-a' },
      { host: 'b', key: 'key-b' },
    ],
    labels: { 'a/b~c': 'one' },
    retry: { attempts: 3, jitter: false },
    auth: { kind: 'bearer', token: 'line one\nline two' },
    limit: 2.5,
    range: [1, 2],
    rule: { pattern: '*', exception: { pattern: '*.tmp' } },
    extra: { any: [null, true] },
  };
  /** As the driver gets them, secrets included. */
  const received = async (path) =>
    JSON.parse(Buffer.from((await api.post(`${path}/check`)).body.warnings[0].detail, 'hex').toString());

  it('gets a form for objects, lists, maps, unions and anything else', async () => {
    await openConsole(page, api, '/new?type=outside');
    await fill(page, { 'Site name': 'North', Range: '[1, 2', Extra: '{"any": 9007199254740993}' });
    for (const [index, mirror] of SETTINGS.mirrors.entries()) {
      await button(page, 'Add to Mirrors').click();
      await fill(group(`Mirror ${index + 1}`), { Host: mirror.host, Key: mirror.key });
    }
    await field(page, 'Name of a new entry in Labels').fill('a/b~c');
    await page.keyboard.press('Enter');
    await button(page, 'Add Retry').click();
    await field(page, 'Jitter').selectOption('No');
    await field(page, 'Kind of Auth').selectOption('Bearer');
    await paste(page, field(page, 'Token'), SETTINGS.auth.token);
    await field(page, 'Kind of Limit').selectOption('Number');
    await page.getByRole('textbox', { name: 'Limit' }).pressSequentially('2.5');
    await button(page, 'Add Rule').click();
    await fill(page, { Pattern: '*', 'a/b~c': 'one', Attempts: 0 });
    await button(page, 'Add Exception').click();
    await fill(group('Exception').first(), { Pattern: '*.tmp' });

    await button(page, 'Add connection').click();
    await expectError(page, 'Range', 'Range must be valid JSON.');
    await expectError(page, 'Extra', 'Extra has more digits than a number can keep.');
    await fill(page, { Range: '[1, 2]', Extra: JSON.stringify(SETTINGS.extra) });
    await button(page, 'Add connection').click();
    await expectError(page, 'Attempts', 'Attempts must be at least 1.');
    await expectAccessible(page, 'form-outside');
    await fill(page, { Attempts: 3 });
    expect(await received(await add())).toEqual(SETTINGS);
  });

  it('loses nothing in an edit, and keeps each secret with its own item', async () => {
    const mirrors = [
      { host: 'same', key: 'key-a' },
      { host: 'same', key: 'key-b' },
    ];
    const path = await api.connect('outside', { ...SETTINGS, mirrors });
    await openConsole(page, api, `${path}/edit`);
    for (const text of ['', '2.50']) await page.getByRole('textbox', { name: 'Limit' }).fill(text);
    await button(page, 'Remove Mirror 1').click();
    await button(page, 'Add to Mirrors').click();
    await fill(group('Mirror 2'), { Host: 'same' });
    await fill(page, { 'a/b~c': 'two' });
    expect(await save()).toMatchObject({
      status: 204,
      patch: [
        { op: 'remove', path: '/configuration/mirrors/0' },
        { op: 'add', path: '/configuration/mirrors/1', value: { host: 'same' } },
        { op: 'replace', path: '/configuration/labels/a~1b~0c', value: 'two' },
      ],
    });
    expect(await received(path)).toEqual({
      ...SETTINGS,
      mirrors: [mirrors[1], { host: 'same' }],
      labels: { 'a/b~c': 'two' },
    });
  });

  it('reveals only the secret that was asked for', async () => {
    await openConsole(page, api, '/new?type=outside');
    for (const number of [1, 2]) {
      await button(page, 'Add to Mirrors').click();
      await fill(group(`Mirror ${number}`), { Key: `key-${number}` });
    }
    await button(group('Mirror 1'), 'Show Key').click();
    await fill(group('Mirror 1'), { Key: 'corrected' });
    expect(await field(group('Mirror 1'), 'Key').getAttribute('type')).toBe('text');
    await button(page, 'Remove Mirror 1').click();
    expect(await field(page, 'Key').getAttribute('type')).toBe('password');
  });

  it('has its warnings shown, its empty page passed over, and its script URL refused', async () => {
    await openConsole(page, api, `${await api.connect('outside', { siteName: 'North' })}/files`);
    await expectText(page, 'Skipped <b>one</b> unreadable file.');
    await page.getByRole('button', { name: /^Download/ }).click();
    await expectText(page, 'The driver gave a link that is not http or https.');
    expect(await page.locator('[href^=javascript]').count()).toBe(0);
  });
});
