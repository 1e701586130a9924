import { gzipSync } from 'node:zlib';
import { patientCall } from 'datalake-connector/driver-testkit';
import fc from 'fast-check';
import iconv from 'iconv-lite';
import { compareNumerals } from '../../../libs/driver-sdk/values/numbers';
import { failed, linesOf, openTable, reply, startApi } from './harness';

const serving = async (body, table?, type?) =>
  openTable(await startApi(() => reply(200, body, type && { 'content-type': type })), table);
const paged = async (bodies, table = {}) =>
  openTable(await startApi(({ path }) => bodies[path.slice(1)] ?? reply(404)), {
    path: '{pagination.index}',
    pagination: { type: 'index' },
    ...table,
  });
const columns = (types) =>
  Object.entries(types).map(([name, type]) => ({ name, type: [type].flat()[0], array: Array.isArray(type) }));

describe('formats', () => {
  it('reads JSON with every digit, in column order, whatever the names', async () => {
    const { lines, formats } = await serving(
      '[\n {"b": 9007199254740993, "2": 0.1000000000000000000001, "__proto__": {\n  "n": 1e400}, "a": "x\\n", "a": true}]',
    );
    expect(await lines()).toEqual([
      '{"b":"9007199254740993","2":"0.1000000000000000000001","__proto__":{"n": 1e400},"a":"x\\n","a_2":true}',
    ]);
    expect(await formats()).toMatchObject({ b: 'bigint', 2: 'decimal', a: 'varchar', a_2: 'boolean' });
  });

  it('maps fields, and reads declared columns by their names', async () => {
    const body = {
      issues: [{ key: 'X-1', other: 1, fields: { issuetype: { name: 'Bug' }, 'a/b': [5, 6] } }, { key: 'X-2' }],
    };
    const table = {
      resultPath: '/issues',
      fields: { kind: '/fields/issuetype/name', n: '/fields/a~1b/1' },
      columns: columns({ key: 'text', kind: 'text', n: 'integer' }),
    };
    expect(await (await serving(body, table)).lines()).toEqual([
      '{"key":"X-1","kind":"Bug","n":6}',
      '{"key":"X-2","kind":null,"n":null}',
    ]);
  });

  it.each([
    ['json', '{"id":1}', [{ id: 1 }]],
    ['json', '["a","b"]', [{ value: 'a' }, { value: 'b' }]],
    ['jsonl', '{"id":1}\r\n\n{"id":2}', [{ id: 1 }, { id: 2 }]],
    [
      'csv',
      'id,code,note\n1,007,"a,\n""b"""\n2,008,\n',
      [
        { id: 1, code: '007', note: 'a,\n"b"' },
        { id: 2, code: '008', note: null },
      ],
    ],
    ['csv', gzipSync('id;dose\n1;0,5\n'), [{ id: 1, dose: '0,5' }]],
    ['tsv', 'gene\tday\nMARCH1\t2024-03-01\n', [{ gene: 'MARCH1', day: '2024-03-01' }]],
    ['text', 'a\r\n\n 1\n', [{ body: 'a' }, { body: '' }, { body: ' 1' }]],
    ['blob', Buffer.from([0x1f, 0x8b, 8, 0, 255]), [{ body: 'H4sIAP8=' }]],
    ['xml', '<r><p id="1"><n>a &amp; <![CDATA[<b>]]>\u2028\ufffd</n></p></r>', [{ id: 1, n: 'a & <b>\u2028\ufffd' }]],
  ])('reads %s (%#)', async (format, body, expected) => {
    expect(await (await serving(body, { format })).rows()).toEqual(expected);
  });

  it('names the columns of a CSV without a header by the declared ones', async () => {
    const { rows } = await serving('1|a\n', {
      format: 'csv',
      csv: { headerRow: 0, delimiter: '|' },
      columns: columns({ id: 'integer', n: 'text' }),
    });
    expect(await rows()).toEqual([{ id: 1, n: 'a' }]);
  });

  it('gives the headers of a HEAD as one row, without cookies', async () => {
    const api = await startApi(() => reply(200, '', { etag: '"7"', 'set-cookie': 'session=1' }));
    const [row, ...others] = await (await openTable(api, { method: 'HEAD' })).rows();
    expect([row.etag, row['set-cookie'], others]).toEqual(['"7"', undefined, []]);
  });

  const BOOKS = `<s xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
    <book category="cooking"><title lang="en">Italian</title><author>Giada</author><price>15.10</price></book>
    <book category="web"><title lang="en">XQuery</title><author>James</author><author>Per</author><price xsi:nil="true"/></book></s>`;

  it('turns XML into members, and a single value into a list of one', async () => {
    expect(await (await serving(BOOKS, { format: 'xml', resultPath: '//book' })).rows()).toEqual([
      { category: 'cooking', title: { lang: 'en', content: 'Italian' }, author: ['Giada'], price: 15.1 },
      { category: 'web', title: { lang: 'en', content: 'XQuery' }, author: ['James', 'Per'], price: null },
    ]);
  });

  it('selects XML records and fields by XPath', async () => {
    const fields = { lang: '/title/@lang', authors: 'count(author)' };
    const table = {
      format: 'xml',
      resultPath: '/s/book[price>10]',
      fields,
      columns: columns({ lang: 'text', authors: 'integer', price: 'decimal', author: ['text'] }),
    };
    expect(await (await serving(BOOKS, table)).rows()).toEqual([
      { lang: 'en', authors: 1, price: '15.10', author: ['Giada'] },
    ]);
  });

  it('finds XML records that have a prefix, and prefers a field that has none', async () => {
    const body = '<s:r xmlns:s="urn:s"><s:p><s:id>1</s:id><s:n>other</s:n><n>own</n></s:p></s:r>';
    const { rows } = await serving(body, { format: 'xml', resultPath: '//p', fields: { id: 'id', n: 'n' } });
    expect(await rows()).toEqual([{ id: 1, n: 'own' }]);
  });

  it('keeps the order of many XML records', async () => {
    const ids = Array.from({ length: 20_000 }, (_, id) => id);
    expect(
      await (
        await serving(`<r>${ids.map((id) => `<p><id>${id}</id></p>`).join('')}</r>`, {
          format: 'xml',
          resultPath: '//p',
        })
      ).ids(),
    ).toEqual(ids);
  });

  it('neither fetches nor expands an entity', async () => {
    const other = await startApi(() => 'private');
    for (const definition of [`SYSTEM "${other.url}/e"`, '"aaaa"']) {
      const { failure } = await serving(
        `<!DOCTYPE r SYSTEM "${other.url}/dtd" [<!ENTITY e ${definition}>]><r><p>&e;</p></r>`,
        { format: 'xml' },
      );
      expect(await failure()).toMatchObject(failed('misconfigured', /uses an entity/));
    }
    expect(other.seen).toEqual([]);
  });

  it('stops an endless XPath with its call', async () => {
    const resultPath = '//*[count(//*[count(//*[count(//*) > 0]) > 0]) > 0]';
    const { page, source } = await serving(`<r>${'<p/>'.repeat(500)}</r>`, { format: 'xml', resultPath });
    expect((await source.failureOf(page({}, { signal: AbortSignal.timeout(1000) }))).message).toMatch(/abort/);
  });

  it.each([
    ['json', '[{"name":"Doe"', /not valid JSON/],
    ['xml', '<r><name>Doe</r>', /not well-formed/],
    ['xml', '<r><name>Doe</name>', /not well-formed/],
    ['csv', 'a,b\n1,2\nDoe,2,3\n', /line 3: it has 3 values/],
  ])('names what is wrong with %s, and quotes none of it (%#)', async (format, body, message) => {
    const failure = await (await serving(body, { format })).failure();
    expect(failure).toMatchObject(failed('misconfigured', message));
    expect(failure.message).not.toContain('Doe');
  });
});

describe('encodings', () => {
  const JSON_TEXT = '[{"n":"Müller €"}]';

  it.each([
    ['a byte-order mark', `\ufeff${JSON_TEXT}`, 'application/json'],
    [
      'UTF-16 with a mark and a false charset',
      iconv.encode(JSON_TEXT, 'utf-16be', { addBOM: true }),
      'application/json; charset=utf-8',
    ],
    ['UTF-16 without a mark', iconv.encode(JSON_TEXT, 'utf-16le'), undefined],
    ['UTF-8 that claims Latin-1', JSON_TEXT, 'text/plain; charset=ISO-8859-1'],
    ['Windows-1252 that claims Latin-1', iconv.encode(JSON_TEXT, 'windows-1252'), 'text/plain; charset="iso-8859-1"'],
    ['a true charset', iconv.encode(JSON_TEXT, 'iso-8859-15'), 'text/plain;charset=iso-8859-15'],
    ['no charset', iconv.encode(JSON_TEXT, 'windows-1252'), undefined],
  ])('reads %s', async (_name, body, type) => {
    expect(await (await serving(body, {}, type)).rows()).toEqual([{ n: 'Müller €' }]);
  });

  it('refuses bytes that are not the UTF-8 that is claimed, until the encoding is set', async () => {
    const [body, type] = [iconv.encode(JSON_TEXT, 'windows-1252'), 'application/json; charset=utf-8'];
    expect(await (await serving(body, {}, type)).failure()).toMatchObject(
      failed('misconfigured', /not valid utf-8. Set "encoding"/),
    );
    expect(await (await serving(body, { encoding: 'windows-1252' }, type)).rows()).toEqual([{ n: 'Müller €' }]);
  });

  it("follows XML's own declaration", async () => {
    const body = iconv.encode('<?xml version="1.0" encoding="Shift_JIS"?><r><p>検体</p></r>', 'shift_jis');
    expect(await (await serving(body, { format: 'xml' })).rows()).toEqual([{ value: '検体' }]);
  });
});

describe('models', () => {
  it('keeps a field that first appears on page 2, under one model', async () => {
    const { pages } = await paged([
      '[{"id":1,"none":null}]',
      '[{"late":9007199254740993,"id":9007199254740993,"none":{}}]',
      '[{"id":1.50}]',
    ]);
    const all = await pages({ maxRows: 1 });
    expect(all.flatMap(linesOf)).toEqual([
      '{"id":1,"none":null}',
      '{"id":9007199254740993,"none":{},"late":9007199254740993}',
      '{"id":1.50,"none":null}',
    ]);
    expect(all.map((page) => page.columns)).toEqual(all.map(() => all[0].columns));
  });

  it.each([
    ['json', '[{"v":1}]', '[{"v":"1"}]'],
    ['json', '[{"v":"a"}]', '[{"v":["a"]}]'],
    ['csv', 'v,w\n1,a', 'v,w\n007,b'],
    ['csv', 'v,w\ntrue,a', 'v,w\nN,b'],
    ['csv', 'v,w\n2024-03-01,a', 'v,w\n2024-03,b'],
    ['csv', 'v,w\nx,a', 'y,b\nz,c'],
  ])('never bends a later %s value to an inferred type (%#)', async (format, first, second) => {
    expect(await (await paged([first, second], { format })).failure()).toMatchObject(
      failed('misconfigured', /^Record 1 on page 2 of the table t /),
    );
  });

  it('converts to declared types', async () => {
    const body = '[{"a":"12","b":1.5e-7,"c":"2020-05-27T14:22:27.12+02:00","d":7.50,"e":"x","f":"","g":"-_8"}]';
    const table = {
      columns: columns({
        a: 'integer',
        b: 'decimal',
        c: 'timestamptz',
        d: 'text',
        e: ['text'],
        f: 'date',
        g: 'binary',
      }),
    };
    expect(await (await serving(body, table)).rows()).toEqual([
      { a: 12, b: '0.00000015', c: '2020-05-27T12:22:27.120Z', d: '7.50', e: ['x'], f: null, g: '+/8=' },
    ]);
  });

  it('stops at a record that does not fit, or skips and counts it once', async () => {
    const body = '{"id":1}\n{"id":"Doe"}\n{"id":2}\n{"id":1.5}\n{"id\n"text"\n{"id":2147483648}\n{"id":3}';
    const table = { format: 'jsonl', columns: columns({ id: 'integer' }) };
    expect(await (await serving(body, table)).failure()).toMatchObject(
      failed('misconfigured', /^Record 2 .* id is not of the type integer/),
    );
    const pages = await (await serving(body, { ...table, onBadRecord: 'skip' })).pages({ maxRows: 2 });
    expect(pages.flatMap(linesOf)).toEqual(['{"id":1}', '{"id":2}', '{"id":3}']);
    const details = pages.flatMap(({ warnings }) => warnings.map(({ detail }) => detail));
    expect(details).toEqual([expect.stringMatching(/^Skipped 1 record/), expect.stringMatching(/^Skipped 4 record/)]);
    expect(details.join()).not.toContain('Doe');
  });

  it('lists every table, and says which one it cannot read', async () => {
    const api = await startApi(({ path }) => (path === '/a' ? [{ id: 1 }] : reply(403)));
    const { source } = await openTable(api, {}, { tables: ['a', 'b'].map((name) => ({ name, path: name })) });
    expect(await source.tables.list({ pageSize: 10 }, patientCall)).toMatchObject({
      tables: [
        { name: 'a', columns: [{ name: 'id' }] },
        { name: 'b', columns: [], failure: failed('denied', /HTTP 403 for page 1 of the table b/) },
      ],
    });
  });

  it('compares numbers exactly, however they are written', () => {
    fc.assert(
      fc.property(
        fc.bigInt(),
        fc.bigInt({ min: -2n, max: 2n }),
        fc.integer({ min: -90, max: 90 }),
        (n, step, exponent) => {
          expect(compareNumerals(`${n + step}e${exponent}`, `${n * 100n}e${exponent - 2}`)).toBe(
            Math.sign(Number(step)),
          );
        },
      ),
    );
  });
});
