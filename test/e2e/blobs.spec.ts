import { createHash } from 'node:crypto';
import { Api, eventually } from '../support/api';
import { startAzurite } from '../support/azurite-server';
import { startGcs } from '../support/gcs-server';

const AWKWARD = [
  'odd/a b+c#?%41.txt',
  'odd/ spaced  name ',
  'odd/образец-样本-🧬',
  'odd/e\u0301',
  'odd/\u00e9',
  "odd/q'&=;,",
];
const READS = Array.from({ length: 12 }, (_, index) => `run1/reads/${String(index).padStart(2, '0')}.bam`);
const KEYS = ['readme.txt', 'run1/a.vcf', 'run1/empty', 'run10/private.vcf', ...READS, ...AWKWARD];
const contentOf = (key) => (key.endsWith('empty') ? '' : `bytes of ${key}`);

let api: Api;
beforeAll(async () => (api = await Api.start({ CONNECTOR_MAX_URL_SECONDS: '7200' })));
afterAll(() => api.service.stop());

const backends = {
  async 'azure-blobstore'() {
    const server = await startAzurite();
    const { containerClient } = await server.client.createContainer('study');
    for (const key of [...KEYS, 'run1/marker/']) {
      const bytes = Buffer.from(key.endsWith('/') ? '' : contentOf(key));
      await containerClient.getBlockBlobClient(key).uploadData(bytes);
    }
    return { server, configuration: { ...server.configuration, container: 'study' }, missing: { container: 'absent' } };
  },
  async gcs() {
    const server = await startGcs();
    server.createBucket('study');
    for (const key of KEYS) server.put('study', key, contentOf(key));
    server.put('study', 'run1/marker/', '');
    return { server, configuration: { ...server.configuration, bucket: 'study' }, missing: { bucket: 'absent' } };
  },
};

describe.each(Object.keys(backends))('%s', (type) => {
  let backend;
  let whole;
  let run1;
  beforeAll(async () => {
    backend = await backends[type]();
    whole = await api.connect(type, backend.configuration);
    run1 = await api.connect(type, { ...backend.configuration, prefix: 'run1' });
  });
  afterAll(() => backend.server.stop());

  const idsOf = (pages) => pages.flatMap(({ blobList }) => blobList.map(({ id }) => id)).sort();
  const access = (path, request) => api.post(`${path}/blobs/access/https`, request);
  const urlOf = async (path, request) => (await access(path, request)).body.accessUrls[0].url;

  it('lists every blob once over several pages, with empty files and without folder markers', async () => {
    const pages = await api.pages(api.get(`${whole}/blobs?pageSize=5`));
    expect(pages.length).toBeGreaterThan(4);
    expect(idsOf(pages)).toEqual([...KEYS].sort());
    expect(pages.at(-1).pagination).toEqual({});
  });

  it('gives the next URL in both spellings and as a Link, and serves a page again', async () => {
    const { body, next } = await api.get(`${whole}/blobs?pageSize=2`);
    expect(body.pagination).toEqual({ nextPageUrl: next, next_page_url: next });
    expect((await api.get(next)).body.blobList).toEqual((await api.get(next)).body.blobList);
  });

  it('describes a blob', async () => {
    const { body } = await api.get(`${run1}/blobs?prefix=a.`);
    const bytes = contentOf('run1/a.vcf');
    expect(body.blobList).toEqual([expect.objectContaining({ id: 'a.vcf', name: 'a.vcf', size: bytes.length })]);
    expect(body.blobList[0].checksums).toContainEqual({
      type: 'md5',
      checksum: createHash('md5').update(bytes).digest('hex'),
    });
  });

  it('groups by a delimiter, across pages', async () => {
    const pages = await api.pages(api.get(`${whole}/blobs?delimiter=/&pageSize=2`));
    expect(idsOf(pages)).toEqual(['readme.txt']);
    expect(pages.flatMap(({ prefixes }) => prefixes).sort()).toEqual(['odd/', 'run1/', 'run10/']);
  });

  it('shows and signs nothing outside its prefix', async () => {
    const inside = KEYS.filter((key) => key.startsWith('run1/')).map((key) => key.slice(5));
    expect(idsOf(await api.pages(api.get(`${run1}/blobs`)))).toEqual(inside.sort());
    expect((await api.get(`${run1}/blobs?delimiter=/`)).body.prefixes.sort()).toEqual(['marker/', 'reads/']);
    expect((await api.get(`${run1}/blobs?prefix=../run10/`)).body.blobList).toEqual([]);
    expect((await access(run1, { id: '0/private.vcf' })).status).toBe(404);
    expect(await (await fetch(await urlOf(run1, { id: 'a.vcf' }))).text()).toBe(contentOf('run1/a.vcf'));
  });

  it.each(['', '.', '..', '../run10/private.vcf', 'reads/../../run10/private.vcf', 'a\\..\\..\\run10', 'reads/'])(
    'refuses to sign "%s" without calling the backend',
    async (id) => {
      const before = (await api.get(`${run1}/health`)).body;
      expect((await access(run1, { id })).code).toBe('invalid-blob-id');
      expect((await api.get(`${run1}/health`)).body).toEqual(before);
    },
  );

  it('signs a listed blob posted as it is, whatever its name, and the URL downloads its bytes', async () => {
    const { blobList } = (await api.get(`${whole}/blobs?prefix=odd/`)).body;
    expect(blobList).toHaveLength(AWKWARD.length);
    for (const blob of blobList) expect(await (await fetch(await urlOf(whole, blob))).text()).toBe(contentOf(blob.id));
  });

  it('signs many in the order asked, for 900 seconds by default', async () => {
    const ids = [...KEYS].reverse();
    const before = Date.now();
    const { accessUrls } = (await access(whole, { ids })).body;
    expect(accessUrls.map(({ id }) => id)).toEqual(ids);
    expect(Date.parse(accessUrls[0].expiresAt)).toBeGreaterThan(before + 898_000);
    expect(Date.parse(accessUrls[0].expiresAt)).toBeLessThanOrEqual(Date.now() + 900_000);
  });

  it('names a missing blob', async () => {
    const { status, body } = await access(run1, { ids: ['a.vcf', 'b.vcf'] });
    expect([status, body.message]).toEqual([404, 'Blob b.vcf does not exist.']);
  });

  it('gives a URL that the store refuses once it is changed or has expired', async () => {
    const url = await urlOf(whole, { id: 'run1/a.vcf' });
    expect((await fetch(url)).status).toBe(200);
    expect((await fetch(url.replace('run1/a.vcf', 'run10/private.vcf'))).status).toBe(403);

    const brief = await urlOf(whole, { id: 'run1/a.vcf', expiresInSeconds: 3 });
    expect((await fetch(brief)).status).toBe(200);
    await eventually(async () => [400, 403].includes((await fetch(brief)).status));
  });

  it.each([
    {},
    { id: 'a', ids: ['a'] },
    { ids: [] },
    { ids: Array(1001).fill('a') },
    { id: 5 },
    { id: 'a', expiresInSeconds: 7201 },
  ])('refuses bad access request %#', async (request) => {
    expect((await access(whole, request)).code).toBe('invalid-field');
  });

  it('binds a page token to its request, caller, connection and configuration', async () => {
    const path = await api.connect(type, backend.configuration);
    const { next } = await api.get(`${path}/blobs?pageSize=2`);
    const stranger = api.as(await api.service.token('--subject', 'stranger'));
    const flipped = next.slice(0, -1) + (next.endsWith('A') ? 'B' : 'A');
    for (const answer of [
      api.get(flipped),
      api.get(`${next}&prefix=run1`),
      api.get(next.replace(path, whole)),
      stranger.get(next),
    ]) {
      expect((await answer).code).toBe('invalid-page-token');
    }
    await api.patch(path, [{ op: 'replace', path: '/name', value: 'Renamed' }]);
    expect((await api.get(next)).status).toBe(200);
    await api.patch(path, [{ op: 'add', path: '/configuration/prefix', value: 'run1' }]);
    expect((await api.get(next)).status).toBe(410);
  });

  it('blames the connection, not the blob, when the container is missing', async () => {
    const path = await api.connect(type, { ...backend.configuration, ...backend.missing });
    const { status, body } = await access(path, { id: 'readme.txt' });
    expect([status, body.errors[0]]).toMatchObject([
      502,
      { code: 'backend-misconfigured', source: path.split('/').at(-1) },
    ]);
    expect((await api.post(`${path}/check`)).body.steps.map(({ success }) => success)).toEqual([true, true, false]);
  });

  it('has no tables and no search', async () => {
    expect((await api.get(`${whole}/tables`)).body).toEqual({ tables: [], pagination: {} });
    expect((await api.get(`${whole}/table/t/info`)).code).toBe('table-not-found');
    expect((await api.get(`${whole}/table/t/data`)).code).toBe('table-not-found');
    expect((await api.post(`${whole}/search`, { query: 'SELECT 1' })).code).toBe('search-not-supported');
  });
});
