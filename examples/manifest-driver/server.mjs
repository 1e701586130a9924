// The backend that the example driver talks to.
import { createHash } from 'node:crypto';
import { createServer } from 'node:http';

/** Serves `blobs`, a list of `{ key, bytes }`, under /files/. Its `put` adds or replaces one. */
export function manifestServer(blobs, token) {
  const files = new Map();
  const put = (path, bytes) => {
    files.set(path, {
      bytes,
      entry: { path, size: bytes.length, sha256: createHash('sha256').update(bytes).digest('hex') },
    });
  };
  for (const { key, bytes } of blobs) put(key, bytes);
  const manifest = () => JSON.stringify([...files.values()].map(({ entry }) => entry));

  const server = createServer(({ url, headers }, response) => {
    const [, path] = /^\/files\/(.*)/s.exec(decodeURIComponent(url)) ?? [];
    const bytes = path === 'manifest.json' ? manifest() : files.get(path)?.bytes;
    const [, start, end] = /^bytes=(\d+)-(\d+)$/.exec(headers.range) ?? [];
    if (headers.authorization !== `Bearer ${token}`) response.writeHead(401).end();
    else if (!bytes) response.writeHead(404).end();
    else if (start) response.writeHead(206).end(bytes.subarray(Number(start), Number(end) + 1));
    else response.end(bytes);
  });
  return Object.assign(server, { put });
}
