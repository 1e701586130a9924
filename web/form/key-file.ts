const MAX_BYTES = 256 * 1024;

/** Windows tools write UTF-16, with or without a byte-order mark. A key starts with ASCII, so a zero byte tells. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}

/** The text of a key file or certificate, without its byte-order mark; or its bytes in base64. Throws a message for the user. */
export async function readKeyFile(file: Blob, asBase64 = false): Promise<string> {
  if (file.size > MAX_BYTES) throw new Error('This file is too large for a key or a certificate.');
  if (file.size === 0) throw new Error('This file is empty.');
  const bytes = new Uint8Array(await file.arrayBuffer());
  if (asBase64) return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(''));
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    throw new Error('This file is not text. Export it as PEM or JSON.');
  }
}
