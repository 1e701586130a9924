import { readKeyFile } from './key-file';

const KEY = '{"name": "é"}\r\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');

it.each([
  ['UTF-8', Buffer.from(KEY)],
  ['UTF-8 with a mark', Buffer.from(`\ufeff${KEY}`)],
  ['UTF-16LE', utf16(KEY)],
  ['UTF-16LE with a mark', utf16(`\ufeff${KEY}`)],
  ['UTF-16BE', utf16(KEY).swap16()],
  ['UTF-16BE with a mark', utf16(`\ufeff${KEY}`).swap16()],
])('reads %s', async (_encoding, bytes) => {
  expect(await readKeyFile(new Blob([bytes]))).toBe(KEY);
});

it('reads any bytes as base64 when asked to', async () => {
  expect(await readKeyFile(new Blob([Buffer.from([0x30, 0x82, 0xff])]), true)).toBe('MIL/');
});

it.each([
  ['not text', Buffer.from([0x30, 0x82, 0x01])],
  ['empty', Buffer.alloc(0)],
  ['too large', Buffer.alloc(300_000, 'a')],
])('refuses a file that is %s', async (reason, bytes) => {
  await expect(readKeyFile(new Blob([bytes]))).rejects.toThrow(reason);
});
