import {
  type BlobApi,
  type BlobListRequest,
  type BlobPage,
  type Call,
  DriverError,
  unsafeKeyReason,
} from 'datalake-connector/driver-sdk';
import type { Files } from 'datalake-connector/file-tables';
import type { Configuration, Connection } from '../../../store/connections.repository';
import type { Grant } from '../../../store/grants.repository';

/** The folder that a connection is confined to: empty, or ending in `/`. */
export function blobRoot({ prefix }: Configuration): string {
  if (typeof prefix !== 'string' || prefix === '') return '';
  return prefix.endsWith('/') ? prefix : `${prefix}/`;
}

/** Tells the driver of the folder that a grant confines this call to. */
export function confined(call: Call, { configuration }: Connection, grant: Pick<Grant, 'prefix'> | undefined): Call {
  return grant?.prefix ? { ...call, within: blobRoot(configuration) + grant.prefix } : call;
}

/** A page with keys relative to the root. Confinement does not rest on the backend having honoured the prefix. */
export async function listWithinRoot(
  blobs: BlobApi,
  root: string,
  request: BlobListRequest,
  call: Call,
): Promise<BlobPage> {
  const prefix = root + request.prefix;
  const page = await blobs.list({ ...request, prefix }, call);
  const inside = (key: string): boolean => key.startsWith(prefix) && key !== root;
  return {
    ...page,
    blobs: page.blobs.filter(({ key }) => inside(key)).map((blob) => ({ ...blob, key: blob.key.slice(root.length) })),
    prefixes:
      request.delimiter === undefined
        ? undefined
        : (page.prefixes ?? []).filter(inside).map((key) => key.slice(root.length)),
  };
}

/** The blobs that tables can be made of: those that the blob routes would serve. */
export function filesWithinRoot(blobs: BlobApi, root: string, classify: (error: unknown) => DriverError): Files {
  // The reader of a table chose neither its files nor their names, so a request that the store refuses is not theirs.
  const fail =
    (summary: string) =>
    (error: unknown): never => {
      const failure = classify(error);
      throw failure.kind === 'invalid-request'
        ? new DriverError('misconfigured', `${summary} ${failure.message}`)
        : failure;
    };
  const listIn =
    (folder: string): Files['list'] =>
    (request, call) =>
      listWithinRoot(blobs, folder, request, call).catch(fail("The table's files cannot be listed."));
  // The folder above a `name=value` partition, or above Iceberg's `data`, may be that of a table.
  const outer = root.replace(/(?<=^|\/)(data\/)?([^/=]+=[^/]*\/)*$/, '');
  const tableFolders = new Set([outer, root.replace(/(?<=^|\/)([^/=]+=[^/]*\/)*$/, '')]);
  return {
    list: listIn(root),
    above: [...tableFolders]
      .filter((folder) => folder !== root)
      .map((within) => ({ list: (request, call) => listIn(within)(request, { ...call, within }) })),
    async read(key, request, call) {
      const reason = unsafeKeyReason(key);
      if (reason) throw new DriverError('misconfigured', `The file ${key} cannot be read: ${reason}.`);
      return blobs.read(root + key, request, call).catch(fail(`The file ${key} cannot be read.`));
    },
  };
}
