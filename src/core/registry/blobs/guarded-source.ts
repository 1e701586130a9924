import {
  type BlobApi,
  type BlobInfo,
  type Call,
  DriverError,
  mapConcurrently,
  type Source,
  strongVersion,
  unsafeKeyReason,
  type Warning,
} from 'datalake-connector/driver-sdk';
import { abbreviate } from '../../errors';
import { checkBlobs } from './blob-check';
import { type Classify, isFaultOfOneBlob } from './blob-failures';
import { hasKey, soundBlob } from './sound-blob';

const LOOKUP_CONCURRENCY = 16;
const NO_SIZE = 'The backend does not tell the size of the blob.';

const skipped = (detail: string): Warning => ({ code: 'item-skipped', detail });

/** One bad blob neither fails a list nor leaves it in silence, whichever driver lists it. */
function guardedBlobs(blobs: BlobApi, root: string, classify: Classify): BlobApi {
  async function stat(key: string, call: Call): Promise<BlobInfo> {
    const blob = soundBlob(await blobs.stat(key, call));
    if (!blob) throw new DriverError('backend-error', NO_SIZE);
    return blob;
  }

  /** For a blob that was listed without a size. */
  async function lookUp(key: string, call: Call): Promise<BlobInfo | DriverError> {
    const leftOut = (kind: DriverError['kind'], reason: string): DriverError =>
      new DriverError(kind, `Left out ${JSON.stringify(abbreviate(key.slice(root.length), 1024))}. ${reason}`);
    if (unsafeKeyReason(key)) return leftOut('backend-error', NO_SIZE);
    try {
      return { ...(await stat(key, call)), key };
    } catch (error) {
      const failure = classify(error);
      if (call.signal.aborted || !isFaultOfOneBlob(failure)) throw error;
      return leftOut(failure.kind, failure.message);
    }
  }

  return {
    stat,
    sign: blobs.sign?.bind(blobs),
    ignoresAcceptEncoding: blobs.ignoresAcceptEncoding,
    read: (key, request, call) => blobs.read(key, { ...request, version: strongVersion(request.version) }, call),
    async list(request, call) {
      const page = await blobs.list(request, call);
      const named = page.blobs.filter(hasKey);
      const listed = named
        .filter(({ key }) => key.startsWith(request.prefix))
        .map((blob) => soundBlob(blob) ?? blob.key);
      const unsized = listed.filter((entry) => typeof entry === 'string');
      const found = await mapConcurrently(unsized, LOOKUP_CONCURRENCY, call, lookUp);
      const entries = listed.flatMap((entry) => (typeof entry === 'string' ? (found.shift() ?? []) : entry));
      const prefixes = page.prefixes?.filter((key) => hasKey({ key }));
      const nameless = page.blobs.length - named.length + (page.prefixes?.length ?? 0) - (prefixes?.length ?? 0);
      const failures = entries.filter((entry) => entry instanceof DriverError);
      const warnings = [
        ...(page.warnings ?? []),
        ...failures.map(({ message }) => skipped(message)),
        ...(nameless > 0
          ? [skipped(`Left out ${nameless} blob(s) or folder(s) that the backend listed without a name.`)]
          : []),
      ];
      return {
        ...page,
        prefixes,
        blobs: entries.filter((entry) => 'key' in entry),
        warnings: warnings.length > 0 ? warnings : undefined,
        failure: page.failure ?? failures.find(({ kind }) => kind !== 'not-found'),
      };
    },
  };
}

/** A driver's source with the rules that hold for every store of blobs. `root` is the connection's own folder. */
export function guardedSource(source: Source, root: string, classify: Classify): Source {
  if (!source.blobs) return source;
  const blobs = guardedBlobs(source.blobs, root, classify);
  return {
    blobs,
    tables: source.tables,
    search: source.search,
    classifyError: source.classifyError?.bind(source),
    close: source.close?.bind(source),
    check: (call) => checkBlobs({ source, blobs, root, classify }, call),
  };
}
