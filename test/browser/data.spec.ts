import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { loadFiles, loadTables } from '../../demo/study';
import { Api, eventually } from '../support/api';
import { startAzurite } from '../support/azurite-server';
import {
  button,
  cellsOf,
  expectAccessible,
  expectText,
  field,
  link,
  openConsole,
  withFreshPage,
} from '../support/browser';
import { startPostgres } from '../support/postgres-server';
import { removeScratchFolders, scratchFolder } from '../support/scratch-folders';

const MARKUP = '<img src=x onerror=alert(1)>';
const ODD_FOLDER = 'a b+c#?%41&é';
const folder = scratchFolder([
  `${ODD_FOLDER}/${MARKUP}.txt`,
  ...Array.from({ length: 205 }, (_, n) => `many/${1000 + n}`),
]);
let api: Api;
let postgres;
let azurite;
let container;
let database;
let bucket;
let disk;
let page;

beforeAll(async () => {
  const settings = {
    CONNECTOR_FILESYSTEM_ROOTS: folder,
    CONNECTOR_SLOW_QUERY_SECONDS: '0.5',
    CONNECTOR_MAX_OPEN_QUERIES: '1',
  };
  [api, postgres, azurite] = await Promise.all([Api.start(settings), startPostgres(), startAzurite()]);
  const reader = await loadTables(postgres);
  container = (await azurite.client.createContainer('study')).containerClient;
  await loadFiles(postgres, container);
  await postgres.sql(`
    CREATE TABLE study."Odd %41/name" (z bigint, "2024" numeric, "__proto__" json, "${MARKUP}" text);
    INSERT INTO study."Odd %41/name" VALUES
      (9223372036854775807, 0.12345678901234567890123, '{"b":18446744073709551617,"1":1.10,"b":2}', '${MARKUP}'), (NULL, NULL, NULL, '');
    GRANT SELECT ON study."Odd %41/name" TO connector`);
  const connect = async (name, type, configuration) =>
    `/connections/${await api.service.register(api.token, { name, type, configuration })}`;
  database = await connect('Study database', 'postgres', { ...postgres.configuration, ...reader });
  bucket = await connect('Study files', 'azure-blobstore', { ...azurite.configuration, container: 'study' });
  disk = await connect(MARKUP, 'filesystem', { path: folder });
});
afterAll(() => Promise.all([api.service.stop(), postgres.stop(), azurite.stop(), removeScratchFolders()]));
withFreshPage((fresh) => (page = fresh));

async function download(name) {
  const [file] = await Promise.all([page.waitForEvent('download'), button(page, `Download ${name}`).click()]);
  return readFileSync(await file.path());
}

describe('files', () => {
  it('browses folders, shows sizes and checksums, downloads, and copies a link that works', async () => {
    const bytes = await container.getBlobClient('metadata/samples.csv').downloadToBuffer();
    await openConsole(page, api, bucket);
    await link(page, 'Files').click();
    await link(page, 'metadata').click();
    await expectText(page, 'samples.csv');
    const md5 = createHash('md5').update(bytes).digest('hex');
    expect((await cellsOf(page, 'Files'))[1]).toEqual([
      'samples.csv',
      `${(bytes.length / 1024).toFixed(1)} KiB`,
      expect.stringMatching(/\d:\d\d/),
      `md5 ${md5}`,
      '',
    ]);
    expect(await download('samples.csv')).toEqual(bytes);

    await button(page, 'Copy a link to samples.csv').click();
    await expectText(page, /Link copied\. Anyone who has it can read the file until/);
    const copied = await page.evaluate(() => navigator.clipboard.readText());
    expect(await (await fetch(copied)).text()).toBe(bytes.toString());
    await expectAccessible(page, 'files');

    await page.evaluate(() => Object.defineProperty(navigator, 'clipboard', { value: undefined }));
    await button(page, 'Copy a link to samples.csv').click();
    expect(await field(page, 'Link').inputValue()).toContain('/study/metadata/samples.csv?');
  });

  it('keeps awkward names as text, through a reload and the back button', async () => {
    await openConsole(page, api, `${disk}/files`);
    await link(page, ODD_FOLDER).click();
    await page.reload();
    expect((await download(`${MARKUP}.txt`)).toString()).toBe(`${ODD_FOLDER}/${MARKUP}.txt`);
    expect([
      await page.getByRole('heading', { level: 1 }).textContent(),
      await page.locator('img[src=x]').count(),
    ]).toEqual([MARKUP, 0]);
    await page.goBack();
    await link(page, 'many').waitFor();
  });

  it('loads a long folder in pages, and finds names by their start', async () => {
    await openConsole(page, api, `${disk}/files?prefix=many/`);
    await expectText(page, '200 items so far');
    await button(page, 'Load more').click();
    await expectText(page, /^205 items$/);
    expect((await cellsOf(page, 'Files')).map(([name]) => name)).toEqual(
      Array.from({ length: 205 }, (_, n) => String(1000 + n)),
    );
    for (const [start, result] of [
      ['120', /^5 items$/],
      ['x', 'No name starts with that'],
    ]) {
      await field(page, 'Names that start with').fill(start);
      await page.keyboard.press('Enter');
      await expectText(page, result);
    }
  });
});

describe('tables', () => {
  it('lists tables, describes their columns and pages through their rows', async () => {
    await openConsole(page, api, `${database}/tables`);
    expect(await cellsOf(page, 'Tables')).toContainEqual(['study.variants', 'Small variant calls', '9', 'about 3,000']);
    await expectAccessible(page, 'tables');

    await link(page, 'study.variants').click();
    await expectText(page, 'Rows 1–100, and more may follow');
    await button(page, 'Next page').click();
    await expectText(page, 'Rows 101–200');
    expect((await cellsOf(page, 'Rows')).map(([id]) => id)).toEqual(
      Array.from({ length: 100 }, (_, n) => String(101 + n)),
    );
    await button(page, 'Previous page').click();
    expect((await cellsOf(page, 'Rows'))[0][0]).toBe('1');

    await link(page, 'Columns').click();
    expect(await cellsOf(page, 'Columns')).toContainEqual(['pos', 'integer', '1-based position']);
    await expectAccessible(page, 'columns');
    await button(page, 'Query').click();
    await button(page, 'Run').click();
    await expectText(page, /^100 rows$/);
  });

  it('shows every digit, in the order of the columns, and markup as text', async () => {
    await openConsole(page, api, `${database}/tables`);
    await link(page, 'study."Odd %41/name"').click();
    expect(await cellsOf(page, 'Rows')).toEqual([
      ['9223372036854775807', '0.12345678901234567890123', '{"b":18446744073709551617,"1":1.10,"b":2}', MARKUP],
      ['NULL', 'NULL', 'NULL', ''],
    ]);
    expect(await page.locator('thead th').allTextContents()).toEqual([
      'Row',
      'z bigint',
      '2024 decimal',
      '__proto__ json',
      `${MARKUP} text`,
    ]);
    await expectAccessible(page, 'rows');
  });
});

describe('SQL', () => {
  const run = async (sql) => {
    await field(page, 'SQL query').fill(sql);
    await page.keyboard.press('Control+Enter');
  };
  const busySessions = async () =>
    (await postgres.sql("SELECT 1 FROM pg_stat_activity WHERE usename = 'connector' AND state <> 'idle'")).length;
  const SLOW = 'SELECT count(*) FROM study.variants a, study.variants b, study.variants c, study.variants d';
  beforeEach(() => openConsole(page, api, `${database}/sql`));

  it('runs a query with parameters, and shows an empty result as one', async () => {
    await run(
      'SELECT ?::numeric AS n, gene, count(*)\nFROM study.variants -- all samples\nWHERE gene <> ? GROUP BY 2 ORDER BY 2',
    );
    await field(page, 'Parameters').fill('12345678901234567891, CFTR');
    await button(page, 'Run').click();
    await expectText(page, 'put text in double quotes');
    await field(page, 'Parameters').fill('12345678901234567891, "CFTR"');
    await button(page, 'Run').click();
    expect(await cellsOf(page, 'Rows')).toEqual([
      ['12345678901234567891', 'BRCA1', '1285'],
      ['12345678901234567891', 'BRCA2', '858'],
    ]);
    await expectAccessible(page, 'sql');
    await run('SELECT 1 AS one WHERE false');
    await expectText(page, 'No rows');
  });

  it('tells apart values that would look the same, and keeps digits in their order', async () => {
    await run(String.raw`SELECT t, j::json, j::jsonb AS b
      FROM (VALUES ('', '"123"'), (' ', '123'), (E'a\u200bb\r', '""'), (E'\u202e123', 'true')) v (t, j)`);
    expect((await cellsOf(page, 'Rows')).map(([, ...json]) => json)).toEqual(
      ['"123"', '123', '""', 'true'].map((text) => [text, text]),
    );
    expect(await page.getByRole('img', { name: 'Empty text' }).count()).toBe(1);
    const marks = page.locator('td [data-code]');
    expect(await marks.evaluateAll((all) => all.map(({ dataset }) => dataset.code))).toEqual([
      'U+200B',
      'U+000D',
      'U+202E',
    ]);
    const lefts = await marks.last().evaluate(({ nextSibling: digits }) =>
      [0, 2].map((offset) => {
        const range = new Range();
        range.setStart(digits, offset);
        range.setEnd(digits, offset + 1);
        return range.getBoundingClientRect().left;
      }),
    );
    expect(lefts[0]).toBeLessThan(lefts[1]);
    await expectAccessible(page, 'sql-lookalikes');
  });

  it('marks an error at its position, counted in characters', async () => {
    const sql = "SELECT '🧬🧬',\n  '🧬', gnee FROM study.variants";
    await run(sql);
    await expectText(page, 'At line 2, column 8.');
    expect(await page.locator('mark').textContent()).toBe('gnee');
    expect(await field(page, 'SQL query').evaluate((editor) => editor.selectionStart)).toBe(sql.indexOf('gnee'));
    await expectAccessible(page, 'sql-error');
  });

  it('waits through the empty pages of a slow query', async () => {
    let unlock;
    const locked = new Promise((resolve) => (unlock = resolve));
    const holder = postgres.sql('BEGIN; LOCK study.samples; SELECT pg_sleep(50)').catch(unlock);
    await eventually(
      async () => (await postgres.sql("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).length,
    );
    await Promise.all([
      page.waitForResponse((response) => response.headers()['retry-after']),
      run('SELECT count(*) FROM study.samples'),
    ]);
    await postgres.sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE wait_event = 'PgSleep'");
    await Promise.all([locked, holder]);
    expect(await cellsOf(page, 'Rows')).toEqual([['60']]);
  });

  it('cancels a query in the database', async () => {
    await Promise.all([page.waitForResponse((response) => response.headers()['retry-after']), run(SLOW)]);
    await eventually(busySessions);
    await button(page, 'Cancel').click();
    await expectText(page, 'The query was cancelled');
    await eventually(async () => (await busySessions()) === 0);
  });

  it('gives up the cursor on a new run, on leaving the view or the page, and on signing out', async () => {
    for (const leave of [
      () => link(page, 'Tables').click(),
      () => page.reload(),
      () => button(page, 'Sign out').click(),
    ]) {
      await link(page, 'SQL').click();
      // The connection has room for one open query.
      for (const first of ['1', '1001']) {
        await run(`SELECT id FROM study.variants WHERE id >= ${first} ORDER BY id`);
        await page.getByRole('cell', { name: first, exact: true }).waitFor();
      }
      expect(await busySessions()).toBe(1);
      await leave();
      await eventually(async () => (await busySessions()) === 0);
    }
  });

  it('says that a result is incomplete when a later page fails, and that it is whole when it is', async () => {
    await run('SELECT id FROM study.variants WHERE id <= 150 ORDER BY id');
    await button(page, 'Next page').click();
    await expectText(page, 'Rows 101–150 of 150');
    await run('SELECT 1 / (150 - n) FROM generate_series(1, 200) n');
    await button(page, 'Next page').click();
    await expectText(page, 'division by zero');
    await expectText(page, 'Rows 1–100. The result is incomplete.');
  });
});

it('folds a long query in the audit trail', async () => {
  const query = `SELECT '${'long '.repeat(200)}'`;
  await api.post(`${database}/search`, { query });
  await openConsole(page, api, '/audit');
  await page.locator('summary', { hasText: "SELECT 'long" }).click();
  await expectText(page, query);
});

it('shows the call log with a plot, and keeps its filters in the URL', async () => {
  const path = await api.connect('postgres', postgres.configuration);
  await api.post(`${path}/check`);
  await api.get(`${path}/tables`);
  await api.post(`${path}/search`, { query: 'SELECT 1' });
  await api.post(`${path}/search`, { query: 'SELECT nothing' });
  await openConsole(page, api, `${path}/calls`);
  const calls = async () => (await cellsOf(page, 'Calls')).map(([, purpose, outcome]) => `${purpose}: ${outcome}`);
  expect(await calls()).toEqual(['Search: Rejected · 400', 'Search: OK', 'List tables: OK', 'Check: OK']);
  expect(await page.locator('.latency rect').count()).toBe(4);
  await expectAccessible(page, 'calls');

  await field(page, 'Purpose').selectOption('search');
  await page.reload();
  expect(await calls()).toEqual(['Search: Rejected · 400', 'Search: OK']);
  await field(page, 'Outcome').selectOption('false');
  await expectText(page, 'No call matches these filters');
  await button(page, 'Clear filters').click();
  await expectText(page, /^4 calls$/);
  await field(page, 'To').fill('2020-01-01T00:00');
  await expectText(page, 'No call matches these filters');
  expect(decodeURIComponent(page.url())).toMatch(/until=2020-01-01T05:00:00.000Z$/);
});
