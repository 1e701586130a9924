import { buffer } from 'node:stream/consumers';
import type { BlobApi, BlobListRequest, BlobPage, BlobReadRequest, Driver } from 'datalake-connector/driver-sdk';
import { openSource, patientCall, type TestSource, type TestSourceOptions } from 'datalake-connector/driver-testkit';

/** Names that stores, SDKs and URL parsers tend to decode twice, trim or normalise. */
export const AWKWARD_KEYS = [
  'a b+c#?%41',
  ' spaced  out ',
  'données/样本/🧬.vcf',
  'cafe\u0301',
  'caf\u00e9',
  `quotes'"!*()[]{}`,
  '<a>&amp;&#13;=;,@$',
  '%2e%2e/%2F',
  '{{projectId}}',
  'a//b',
  'a/:b',
  '007',
  'tab\there',
];

/** A blob source with the calls that tests make again and again. */
export interface BlobSource extends TestSource {
  readonly blobs: BlobApi;
  pages(request?: Partial<BlobListRequest>): Promise<BlobPage[]>;
  keys(request?: Partial<BlobListRequest>): Promise<string[]>;
  bytes(key: string, request?: BlobReadRequest): Promise<Buffer>;
  sign(key: string, seconds?: number): ReturnType<BlobApi['sign']>;
}

const opened: TestSource[] = [];

export async function openBlobs(
  driver: Driver,
  configuration: unknown,
  options?: TestSourceOptions,
): Promise<BlobSource> {
  const source = await openSource(driver, configuration, options);
  opened.push(source);
  const { blobs } = source;
  if (!blobs) throw new Error(`${driver.type} has no blobs.`);

  const pages: BlobSource['pages'] = async (request) => {
    const all: BlobPage[] = [];
    do all.push(await blobs.list({ prefix: '', pageSize: 1_000, state: all.at(-1)?.next, ...request }, patientCall));
    while (all.at(-1)?.next !== undefined);
    return all;
  };
  return {
    ...source,
    blobs,
    pages,
    keys: async (request) => (await pages(request)).flatMap((page) => page.blobs.map(({ key }) => key)),
    bytes: async (key, request = {}) => buffer(await blobs.read(key, request, patientCall)),
    sign: (key, seconds = 900) => blobs.sign(key, { expiresAt: new Date(Date.now() + seconds * 1000) }, patientCall),
  };
}

export async function closeBlobSources(): Promise<void> {
  await Promise.all(opened.splice(0).map((source) => source.close()));
}

/** Runs `work` on a clock that is this far ahead of the servers'. */
export async function withClockAhead<Result>(milliseconds: number, work: () => Promise<Result>): Promise<Result> {
  const { now } = Date;
  Date.now = () => now() + milliseconds;
  try {
    return await work();
  } finally {
    Date.now = now;
  }
}
