import { createHash } from 'node:crypto';
import { Api, UNCONTACTED } from '../support/api';
import { PARTNER_CONNECT, Workspace } from '../support/partners/partner-connect';
import { serviceStarter } from '../support/replicas';
import { putFile, removeScratchFolders, scratchFolder } from '../support/scratch-folders';
import { DATABASES, storePlaces } from '../support/stores';

const PRODUCTS = '/api/v1/dataproducts';
const root = scratchFolder(['a.vcf', 'b.vcf']);
afterAll(removeScratchFolders);
const start = serviceStarter(afterAll);
const places = storePlaces();

describe.each(DATABASES)('on %s', (kind) => {
  let api: Api;
  beforeAll(async () => {
    api = await start({
      ...(await places.create(kind)).env,
      ...PARTNER_CONNECT,
      CONNECTOR_FILESYSTEM_ROOTS: root,
      CONNECTOR_DATA_PRODUCTS: 'true',
      CONNECTOR_CREATOR_MAX_PRODUCTS: '60',
      CONNECTOR_CREATOR_PRODUCTS_MB: '1',
      CONNECTOR_AUDIT_CALLER_HOURLY_MB: '2',
      CONNECTOR_MAX_CONNECTIONS: '30',
      CONNECTOR_PARTNER_MAX_ACCOUNTS: '1',
      CONNECTOR_CHANGE_FEED_URL: 'http://127.0.0.1:1',
      CONNECTOR_CHANGE_FEED_MAX_WAITING: '2',
    });
  });
  const signIn = async (subject, ...flags) => api.as(await api.service.token('--subject', subject, ...flags));
  const events = async (query) =>
    (await api.pages(api.get(`/audit?${query}`))).flatMap((page) => page.events).reverse();
  const create = (client, description = 'x', team = 'nobody') =>
    client.post(PRODUCTS, { name: 'n', description, team });

  it("stops a creator's products at the quota, audits them, and lets an operator manage any", async () => {
    const [eve, bob] = await Promise.all([signIn('eve', '--scope', 'none'), signIn('bob', '--scope', 'none')]);
    const answers = await Promise.all(Array.from({ length: 65 }, () => create(eve)));
    expect(answers.filter(({ code }) => code === 'quota-exceeded')).toHaveLength(5);
    expect((await create(bob)).status).toBe(201);

    const productId = answers.find(({ status }) => status === 201).text;
    const path = `${PRODUCTS}/${productId}`;
    expect((await eve.send('DELETE', path)).status).toBe(403);
    expect((await api.send('PUT', path, { json: { team: 'lab' } })).status).toBe(204);
    expect((await api.send('DELETE', path)).status).toBe(204);
    expect((await create(eve)).status).toBe(201);
    expect((await events('')).filter(({ details }) => details.productId === productId)).toMatchObject([
      { action: 'product.create', principal: 'eve', details: { team: 'nobody' } },
      { action: 'product.update', details: { team: 'lab', fields: ['team'] } },
      { action: 'product.delete' },
    ]);
  });

  it("stops a creator's products at their size, lists them whole, and lets them be edited", async () => {
    const ada = await signIn('ada', '--scope', 'none', '--group', 'lab');
    const description = '基'.repeat(10_000);
    const ids = [];
    for (let answer; (answer = await create(ada, description, 'lab')).status === 201;) ids.push(answer.text);
    expect(ids).toHaveLength(34);
    const listed = (await ada.get(PRODUCTS)).body.filter(
      ({ data_product }) => data_product.description === description,
    );
    expect(listed.map(({ id }) => id).sort()).toEqual(ids.toSorted());

    const small = `${PRODUCTS}/${(await create(ada, 'x', 'lab')).text}`;
    expect((await ada.send('PUT', small, { json: { description } })).code).toBe('quota-exceeded');
    expect((await ada.send('PUT', `${PRODUCTS}/${ids[0]}`, { json: { description: 'Short' } })).status).toBe(204);
    expect((await ada.send('PUT', small, { json: { description } })).status).toBe(204);
  });

  it('keeps only the start and the hash of a query that was refused before it ran', async () => {
    const path = await api.connect('postgres', UNCONTACTED);
    const query = `SELECT '${'x'.repeat(1_000_000)}'`;
    for (let n = 0; n < 6; n++) expect((await api.post(`${path}/search`, { query })).code).toBe('invalid-query');
    const sha256 = createHash('sha256').update(query).digest('hex');
    expect((await events(`action=search&connectionId=${path.split('/')[2]}`)).map(({ details }) => details)).toEqual(
      Array(6).fill({
        query: `${query.slice(0, 1000)}…`,
        parameterCount: 0,
        shortened: { query: { bytes: query.length, sha256 } },
      }),
    );
  });

  it('stores whole every long query whose rows or error it shows, and shows none beyond the allowance', async () => {
    putFile(root, 't.csv', 'mrn\nMRN-1\n');
    const path = await api.connect('filesystem', { path: root, tables: [{ name: 't', pattern: 't.csv' }] });
    const verbose = await signIn('verbose');
    const padded = (sql) => `/*${' '.repeat(990_000)}*/ ${sql}`;
    const queries = [...Array(5).fill(padded('SELECT mrn::int FROM t')), ...Array(3).fill(padded('FROM t')), 'FROM t'];
    const answers = [];
    for (const query of queries) answers.push(await verbose.post(`${path}/search`, { query }));
    expect(answers.map(({ status }) => status)).toEqual([400, 400, 400, 400, 429, 200, 200, 429, 200]);
    const stored = await events('principal=verbose');
    expect(stored.map(({ status }) => status)).toEqual(answers.map(({ status }) => status));
    expect(stored.map(({ details }, at) => details.query === queries[at])).toEqual(
      answers.map(({ text }) => text.includes('MRN-1')),
    );
    expect((await api.post(`${path}/search`, { query: padded('FROM t') })).status).toBe(200);
  });

  it('stops scanning while changes wait for their receiver', async () => {
    const path = await api.connect('filesystem', { path: root, prefix: kind });
    putFile(root, `${kind}/0`, '');
    await api.post(`${path}/scan`);
    for (const name of ['1', '2']) putFile(root, `${kind}/${name}`, '');
    await api.post(`${path}/scan`);
    putFile(root, `${kind}/3`, '');
    expect((await api.post(`${path}/scan`)).code).toBe('quota-exceeded');
    await api.service.restart({ CONNECTOR_CHANGE_FEED_MAX_WAITING: '10' });
    await api.post(`${path}/scan`);
    expect((await api.get(`${path}/changes`)).body.changes.map(({ subject }) => subject)).toEqual(['1', '2', '3']);
  });

  it("records a 401, a forged URL and another's page token, without their text, and counts a flood", async () => {
    const path = await api.connect('filesystem', { path: root });
    const { next } = await api.get(`${path}/blobs?pageSize=1`);
    const { url } = (await api.post(`${path}/blobs/access/https`, { id: 'a.vcf' })).body.accessUrls[0];
    await (await signIn('thief')).get(next);
    await api.get(url.replace('a.vcf', 'b.vcf'));
    for (let n = 0; n < 100; n++) await api.as(`guessed-${n}`).get(`/connections/guessed-${n}`);
    await api.service.restart();

    expect(await events('principal=thief')).toMatchObject([{ action: 'access.denied', status: 400 }]);
    const [forged, ...unknown] = await events('principal=system:anonymous');
    expect(forged).toMatchObject({ status: 403, details: { path: '/downloads/{fileName}', address: '127.0.0.1' } });
    expect(unknown.reduce((sum, { details }) => sum + (details.count ?? 1), 0)).toBe(100);
    expect(unknown.length).toBeLessThan(30);
    const trail = JSON.stringify(await events('action=access.denied'));
    for (const text of ['guessed', new URL(next).searchParams.get('pageToken'), ...new URL(url).searchParams.values()])
      expect(trail).not.toContain(text);
  });

  it("limits a partner's accounts", async () => {
    const backend = { url: 'http://127.0.0.1:1', catalog: 'lake', warehouseId: 'w', token: 't' };
    await new Workspace(api, backend).connected();
    await expect(new Workspace(api, backend).connected()).rejects.toThrow('at most 1 open accounts');
  });

  it('limits the number and the size of connections, and lists large ones whole or in shorter pages', async () => {
    const comment = `# ${'x'.repeat(900_000)}`;
    const add = () =>
      api.post('/connections', { type: 'https', configuration: { urls: `${comment}\nhttp://127.0.0.1:1/a` } });
    let answer;
    let path;
    while ((answer = await add()).status === 200) path = `/connections/${answer.body.id}`;
    expect(answer.code).toBe('quota-exceeded');
    const ids = (await api.get('/connections')).body.filter(({ accountId }) => !accountId).map(({ id }) => id);
    expect(new Set(ids).size).toBe(30);
    const pages = await api.pages(api.get('/connections?pageSize=1000'));
    expect([
      pages.length,
      pages
        .flat()
        .filter(({ accountId }) => !accountId)
        .map(({ id }) => id),
    ]).toEqual([2, ids]);
    await api.send('DELETE', path);
    expect((await add()).status).toBe(200);

    const growing = await api.send('DELETE', `/connections/${ids[0]}`).then(() => api.connect('postgres', UNCONTACTED));
    const fill = (field) =>
      api.patch(growing, [{ op: 'add', path: `/configuration/${field}`, value: 'x'.repeat(900_000) }]);
    expect([(await fill('password')).text, (await fill('username')).text, (await fill('database')).text]).toEqual([
      '',
      '',
      expect.stringContaining('at most 2 MB'),
    ]);
  });
});
