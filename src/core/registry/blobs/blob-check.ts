import { addAbortSignal } from 'node:stream';
import {
  type BlobApi,
  type BlobInfo,
  type BlobPage,
  type Call,
  type CheckOutcome,
  DriverError,
  type Source,
  unsafeKeyReason,
  type Warning,
} from 'datalake-connector/driver-sdk';
import { type Classify, isFaultOfOneBlob } from './blob-failures';

const PAGE_SIZE = 16;
/** Folder markers and archived blobs may fill the first pages. */
const MAX_PAGES = 5;
const MAX_BLOBS_TRIED = 5;
const URL_LIFE_MS = 60_000;

interface Subject {
  /** As the driver made it. */
  readonly source: Source;
  readonly blobs: BlobApi;
  readonly root: string;
  readonly classify: Classify;
}

/** Lists, reads and signs: a store grants each of these apart. */
export async function checkBlobs(subject: Subject, call: Call): Promise<CheckOutcome> {
  const { source, root } = subject;
  // A connection with a prefix may have been granted that folder alone, which the driver's own check does not know.
  const own = root ? undefined : await source.check(call);
  const { samples, isEmpty, warnings: ofList = [] } = await findSamples(subject, call);
  const warnings: Warning[] = [...(own ? (own.warnings ?? []) : ofList)];
  if (root && isEmpty) {
    warnings.push({ code: 'nothing-found', detail: 'Nothing lies under the prefix. Check its spelling.' });
  }
  if (samples.length === 0) await trySigningAlone(subject, call);

  const failures: DriverError[] = [];
  for (const blob of samples) {
    const failure = await tryBlob(subject, blob, call);
    if (!failure) return { warnings: [...warnings, ...failures.slice(0, 1).map(asWarning)] };
    if (call.signal.aborted || !isFaultOfOneBlob(failure)) throw failure;
    // A blob that has just gone, or whose name the store refuses, says nothing of the connection.
    if (failure.kind !== 'not-found' && failure.kind !== 'invalid-request') failures.push(failure);
  }
  if (failures[0]) throw failures[0];
  if (samples.length === 0 && !isEmpty) {
    const detail = 'Reading was not tried: the start of the list holds only folders, or blobs that cannot be served.';
    warnings.push({ code: 'nothing-found', detail });
  }
  return { warnings };
}

const asWarning = ({ message }: DriverError): Warning => ({
  code: 'item-skipped',
  detail: `For some blobs only: ${message}`,
});

async function findSamples({ blobs, root }: Subject, call: Call) {
  let page: BlobPage | undefined;
  let samples: BlobInfo[] = [];
  let isEmpty = true;
  for (let pages = 0; pages < MAX_PAGES && samples.length === 0 && (!page || page.next !== undefined); pages++) {
    page = await blobs.list({ prefix: root, pageSize: PAGE_SIZE, state: page?.next }, call);
    samples = page.blobs.filter(({ key, isArchived }) => !isArchived && !unsafeKeyReason(key));
    isEmpty &&= page.blobs.length === 0;
  }
  // An empty blob shows less: a store can give it without its encryption key.
  samples.sort((one, other) => Math.sign(other.size) - Math.sign(one.size));
  return {
    samples: samples.slice(0, MAX_BLOBS_TRIED),
    isEmpty: isEmpty && page?.next === undefined,
    warnings: page?.warnings,
  };
}

function failureTo(action: string, { kind, message, options }: DriverError): DriverError {
  return new DriverError(kind, `The connection can list, but cannot ${action}. ${message}`, {
    retryable: options.retryable,
    signedIn: true,
  });
}

const expiry = () => ({ expiresAt: new Date(Date.now() + URL_LIFE_MS) });

async function tryBlob(
  { source, blobs, classify }: Subject,
  { key }: BlobInfo,
  call: Call,
): Promise<DriverError | undefined> {
  let action = 'read a blob';
  try {
    const { size, isArchived } = await blobs.stat(key, call);
    // A driver that signs has never been asked to read, unless for tables, so an outside one may lack `read`.
    const canRead = (source.blobs as Partial<BlobApi>).read !== undefined && !isArchived;
    if (canRead && size > 0) await readFirstByte(blobs, key, call);
    action = 'sign a URL that works';
    const signed = await blobs.sign?.(key, expiry(), call);
    if (signed && !isArchived) await source.blobs?.checkUrl?.(signed.url, call);
    return undefined;
  } catch (error) {
    return failureTo(action, classify(error));
  }
}

async function readFirstByte(blobs: BlobApi, key: string, call: Call): Promise<void> {
  const bytes = addAbortSignal(call.signal, await blobs.read(key, { range: { start: 0, end: 0 } }, call));
  for await (const chunk of bytes as AsyncIterable<Buffer>) if (chunk.length > 0) return;
  throw new DriverError('backend-error', 'The backend sent none of its bytes.');
}

/** No store checks at signing that the blob exists, so the right to sign can be tried without one. */
async function trySigningAlone({ blobs, root, classify }: Subject, call: Call): Promise<void> {
  try {
    await blobs.sign?.(`${root}check`, expiry(), call);
  } catch (error) {
    const failure = classify(error);
    if (failure.kind === 'denied' || !isFaultOfOneBlob(failure)) throw failureTo('sign a URL', failure);
  }
}
