// The backend that the example driver talks to.
import { Buffer } from 'node:buffer';
import { createHash } from 'node:crypto';
import { createServer } from 'node:http';

/** Serves `blobs`, a list of `{ key, bytes }`, under /files/. */
export function manifestServer(blobs, token) {
  const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
  const manifest = blobs.map(({ key, bytes }) => ({ path: key, size: bytes.length, sha256: sha256(bytes) }));
  const files = new Map(blobs.map(({ key, bytes }) => [`/files/${key}`, bytes]));
  files.set('/files/manifest.json', Buffer.from(JSON.stringify(manifest)));

  return createServer(({ url, headers }, response) => {
    const bytes = files.get(decodeURIComponent(url));
    const [, start, end] = /^bytes=(\d+)-(\d+)$/.exec(headers.range) ?? [];
    if (headers.authorization !== `Bearer ${token}`) response.writeHead(401).end();
    else if (!bytes) response.writeHead(404).end();
    else if (start) response.writeHead(206).end(bytes.subarray(Number(start), Number(end) + 1));
    else response.end(bytes);
  });
}
