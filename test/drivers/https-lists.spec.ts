import { gzipSync } from 'node:zlib';
import { DriverError, z } from 'datalake-connector/driver-sdk';
import { patientCall } from 'datalake-connector/driver-testkit';
import driver from '../../libs/drivers/https';
import { closeBlobSources, openBlobs, withClockAhead } from '../support/blob-sources';
import { answering, startFileServer, staticFile } from '../support/file-server';

let web;

beforeEach(async () => (web = await startFileServer()));
afterEach(async () => {
  await closeBlobSources();
  await web.stop();
});

const open = (lines, options = {}) => openBlobs(driver, { urls: lines.join('\n') }, options);
const list = (target, content) => `@${web.put(target, content)}`;
const files = (...targets) => targets.map((target) => web.put(target, target));
const lines = (count, make) => Array.from({ length: count }, (_, index) => make(index)).join('\n');
const fetchesOf = (target) => web.requests.filter((request) => request === `GET ${target}`).length;

async function listed(source) {
  const [{ blobs, warnings = [] }] = await source.pages();
  return { keys: blobs.map(({ key }) => key), warnings: warnings.map(({ detail }) => detail) };
}

describe('the field urls', () => {
  const problemOf = (urls) => driver.configuration.safeParse({ urls }).error?.issues[0].message;

  it.each([
    ['data.example/planted', 'does not start with https://'],
    ['ftp://data.example/planted', 'does not start with https://'],
    ['@planted.txt', 'does not start with https://'],
    ['https://', 'is not a valid URL'],
    ['https://user:planted@data.example/a', 'holds credentials'],
    ['@https://planted@data.example/list', 'holds credentials'],
    ['https://data.example/planted/', 'names a folder'],
    ['https://data.example/a\tplanted', 'holds a tab'],
    ['https://data.example/a https://data.example/planted', 'holds more than a URL'],
    [`https://data.example/${'planted'.repeat(600)}`, 'is longer than'],
  ])('names a bad line by its number alone (%#)', (line, problem) => {
    const message = problemOf(`# Run 1\r\n\r\nhttp://data.example/a\r\n${line}`);
    expect(message).toContain(`line 4 ${problem}`);
    expect(message).not.toContain('planted');
  });

  it('names several bad lines, and counts the rest', () => {
    expect(problemOf(lines(25, String))).toMatch(/line 1 .*line 10 .*; 15 more/);
  });

  it('needs a URL, keeps the text as written, and asks the form for several lines', () => {
    expect(problemOf('# none yet\n')).toBe('must hold at least one URL');
    const urls = '\n# Run 1\n https://data.example/a \n';
    expect(driver.configuration.parse({ urls })).toEqual({ urls });
    expect(z.toJSONSchema(driver.configuration).properties.urls).toMatchObject({ 'x-multiline': true });
  });
});

describe('a remote list', () => {
  const text = '# Données\na\n\né\n';
  const utf16 = (content) => Buffer.from(content, 'utf16le');

  it.each([
    ['a byte-order mark', `\uFEFF${text}`],
    ['UTF-16', utf16(`\uFEFF${text}`)],
    ['big-endian UTF-16', utf16(`\uFEFF${text}`).swap16()],
    ['UTF-16 without a mark', utf16(text)],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['CR', text.replaceAll('\n', '\r')],
    ['stray spaces, quotes and comments', ' \t"a"\u00a0\n\uFEFF\u200bé  # the second\n\x1a'],
    ['a declared code page', staticFile(Buffer.from(text, 'latin1'), { 'content-type': 'text/plain; charset=latin1' })],
    ['a gzip encoding', staticFile(gzipSync(text), { 'content-encoding': 'gzip' })],
    ['a false media type', staticFile(text, { 'content-type': 'text/html; charset=ISO-8859-1' })],
  ])('is read with %s', async (_, content) => {
    const keys = files('/é', '/a');
    expect(await listed(await open([list('/list', content)]))).toEqual({ keys, warnings: [] });
  });

  it('has its bad lines reported, and no code page guessed', async () => {
    const keys = files('/a');
    const content = Buffer.from(`${text}http://user:planted@127.0.0.1/b`, 'latin1');
    expect(await listed(await open([list('/list?planted', content)]))).toEqual({
      keys,
      warnings: [
        `Left out part of the list ${web.url}/list?...: line 4 is not valid text (save it as UTF-8); line 5 holds credentials, which every reader would see.`,
      ],
    });
  });

  it('may be relative, nested, redirected and in a cycle', async () => {
    const keys = files('/b', '/v2/a', '/v2/sub/c');
    web.put('/v2/list', 'a\n/b\n@ sub/list\n@list');
    web.put('/v2/sub/list', 'c\n../a\n@/latest');
    const source = await open([list('/latest', answering(302, { location: '/v2/list' }))]);
    expect(await listed(source)).toEqual({ keys, warnings: [] });
    expect(fetchesOf('/v2/sub/list')).toBe(1);
  });

  it('is not followed deeper than three', async () => {
    const keys = files('/file1', '/file2', '/file3');
    for (const depth of [1, 2, 3, 4]) web.put(`/${depth}`, `file${depth}\n@${depth + 1}`);
    expect(await listed(await open([`@${web.url}/1`]))).toEqual({
      keys,
      warnings: [`The list ${web.url}/4 cannot be read. Lists may nest only 3 deep.`],
    });
  });

  it.each([
    ['HTML', () => '\n<!DOCTYPE html>\n<title>Sign in</title>'],
    ['came empty', () => ''],
    ['JSON', () => '{"error": "none"}'],
    ['not text', () => gzipSync('a\n')],
    ['HTTP 404', () => answering(404)],
    ['larger than 16 MB', () => Buffer.alloc(2 ** 24 + 1, '#')],
    ['200,000 lines', () => '\n'.repeat(200_001)],
    ['broke', () => (request) => request.socket.end('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\na\nb')],
  ])('that cannot be read (%s) is an error alone, and a warning beside others', async (words, content) => {
    const bad = list('/bad', content());
    const alone = await open([bad]);
    expect((await alone.failureOf(alone.keys())).message).toContain(words);

    const keys = files('/a');
    const source = await open([bad, list('/good', 'a')]);
    expect(await listed(source)).toEqual({ keys, warnings: [expect.stringContaining(words)] });
    expect(await source.sign(keys[0])).toMatchObject({ url: keys[0] });
    expect((await source.failureOf(source.sign(`${web.url}/b`))).kind).not.toBe('not-found');
  });

  it('that stalls midway is not taken in part, and hides no other', async () => {
    const [key] = files('/a', '/b');
    web.put('/inner', 'a');
    const stalled = list('/stalled', (request) => request.socket.write('HTTP/1.1 200 OK\r\n\r\nb\n'));
    const source = await open([stalled, list('/outer', '@inner')], { connectTimeoutMs: 1_000 });
    expect(await listed(source)).toEqual({ keys: [key], warnings: [expect.stringContaining('in time')] });
  });

  it.each([
    ['100,000 URLs', () => lines(100_001, String)],
    ['100 remote lists', () => lines(100, (index) => `@${index}`)],
  ])('fails the call rather than be cut short at %s', async (words, content) => {
    const source = await open([list('/list', content())]);
    const failure = await source.failureOf(source.keys());
    expect(failure).toMatchObject({ kind: 'misconfigured', message: expect.stringContaining(words) });
  });

  it('is fetched once for many calls, and again after a minute', async () => {
    const source = await open([list('/list', lines(1_000, String))]);
    await Promise.all(Array.from({ length: 999 }, (_, index) => source.sign(`${web.url}/${index}`)));
    web.put('/list', 'other');
    await source.sign(`${web.url}/999`);
    expect(fetchesOf('/list')).toBe(1);
    const failure = await withClockAhead(61_000, () => source.failureOf(source.sign(`${web.url}/999`)));
    expect(failure.kind).toBe('not-found');
  });

  it('still reaches one caller when another leaves', async () => {
    const [key] = files('/a');
    const source = await open([list('/list', 'a')]);
    const leaving = new AbortController();
    const [left, stayed] = [source.blobs.stat(key, leaving), source.blobs.stat(key, patientCall)];
    leaving.abort();
    await expect(left).rejects.toThrow('cancelled');
    expect(await stayed).toMatchObject({ key });
  });
});

describe('memory', () => {
  const sign = (source, key, changes = {}) => source.blobs.sign(key, {}, { ...patientCall, ...changes });

  it('is asked for while a list is read, and a refusal is not blamed on the list', async () => {
    const source = await open([
      list(
        '/many.txt',
        lines(20_000, (at) => `file-${at}.vcf`),
      ),
    ]);
    const key = `${web.url}/file-1.vcf`;
    const reserveMemory = () => Promise.reject(new DriverError('busy', 'Full.'));
    await expect(sign(source, key, { reserveMemory })).rejects.toMatchObject({ kind: 'busy', message: 'Full.' });
    expect((await sign(source, key)).url).toBe(key);
  });

  it('bounds the catalogs of all connections together', async () => {
    const folder = `/${'f'.repeat(4000)}`;
    const large = list(
      `${folder}/list.txt`,
      lines(8000, (at) => `${at}`),
    );
    const sources = await Promise.all([1, 2, 3, 4].map(() => open([large])));
    const ask = (at) => sign(sources[at], `${web.url}${folder}/1`);
    for (const at of [0, 1, 2, 3, 3, 2]) await ask(at);
    expect(fetchesOf(`${folder}/list.txt`)).toBe(4);
    await ask(0);
    expect(fetchesOf(`${folder}/list.txt`)).toBe(5);
  });

  it('is not spent on a list of millions of CRs, or on a line of millions of characters', async () => {
    const [crs, long] = [list('/crs.txt', `a${'\r'.repeat(2 ** 23)}b`), list('/long.txt', '\u200b'.repeat(2 ** 22))];
    const { warnings } = await listed(await open([...files('/a.vcf'), crs, long]));
    expect(warnings).toEqual([expect.stringContaining('200,000 lines'), expect.stringContaining('line 1 is longer')]);
  });
});
