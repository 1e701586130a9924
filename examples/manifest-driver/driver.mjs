// Serves the files of an HTTP server that lists them in manifest.json and wants a bearer token.
import {
  blobSource,
  defineDriver,
  destination,
  DriverError,
  encodeKey,
  endpointUrl,
  pageOfKeys,
  readJson,
  secret,
  sendRequest,
  z,
} from 'datalake-connector/driver-sdk';

const manifest = z.array(z.object({ path: z.string(), size: z.int(), sha256: z.string() }));

function failure(status) {
  if (status === 401) return new DriverError('unauthenticated', 'The server refused the token.');
  if (status === 404) return new DriverError('misconfigured', 'The server has no such file. Check the URL.');
  return new DriverError('backend-error', `The server answered ${status}.`, { retryable: status === 503 });
}

export default defineDriver({
  type: 'manifest',
  name: 'Files with a manifest',
  icon: '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48"><path d="M10 4h20l8 8v32H10z" fill="#2a7"/></svg>',
  apis: ['blobs'],
  configuration: z.strictObject({
    url: destination(endpointUrl()).meta({ title: 'URL', description: 'The folder that holds manifest.json.' }),
    token: secret(z.string().regex(/^[!-~]+$/)).meta({ title: 'Token' }),
  }),

  open({ url, token }, { network }) {
    async function get(path, { signal }, range) {
      const response = await sendRequest(network, {
        url: `${url.replace(/\/$/, '')}/${encodeKey(path)}`,
        headers: { authorization: `Bearer ${token}`, ...(range && { range: `bytes=${range.start}-${range.end}` }) },
        signal,
      });
      if (response.statusCode === (range ? 206 : 200)) return response;
      response.destroy();
      throw failure(response.statusCode);
    }

    async function files(call) {
      const { data } = manifest.safeParse(await readJson(await get('manifest.json', call)));
      if (!data) throw new DriverError('backend-error', 'manifest.json is not a list of {path, size, sha256}.');
      const blob = ({ path, size, sha256 }) => ({
        key: path,
        size,
        version: sha256,
        checksums: [{ type: 'sha-256', checksum: sha256 }],
      });
      return new Map(data.map((file) => [file.path, blob(file)]));
    }

    async function stat(key, call, version) {
      const blob = (await files(call)).get(key);
      if (!blob || (version && version !== blob.version)) throw new DriverError('not-found', 'There is no such file.');
      return blob;
    }

    // There is no `sign`, so the connector signs and serves the download URLs itself.
    return blobSource({
      stat,
      async list(request, call) {
        const all = await files(call);
        const { keys, ...page } = pageOfKeys(all.keys(), request);
        return { ...page, blobs: keys.map((key) => all.get(key)) };
      },
      async read(key, { range, version }, call) {
        await stat(key, call, version);
        return get(key, call, range);
      },
    });
  },
});
