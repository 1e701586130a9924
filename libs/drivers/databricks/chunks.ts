import { DriverError, type ReserveBytes, sendRequest, z } from 'datalake-connector/driver-sdk';
import { BusyError } from 'datalake-connector/driver-sdk/warehouse';
import { readChunk } from './arrow';
import type { Workspace } from './workspace';

/** Databricks makes chunks of about 20 MB. */
const MAX_CHUNK_BYTES = 128 * 2 ** 20;

/** A figure that is zero may be left out. */
const figure = z.coerce.number().default(0);

export const resultData = z.object({
  external_links: z
    .array(
      z.object({
        external_link: z.string(),
        http_headers: z.record(z.string(), z.string()).optional(),
        chunk_index: figure,
        row_offset: figure,
        row_count: figure,
      }),
    )
    .default([]),
});
export type ChunkLink = z.output<typeof resultData>['external_links'][number];

/** A link is signed, and so is a secret itself: it is never quoted, and no credentials of ours go with it. */
export async function downloadChunk(
  { network, origin }: Workspace,
  link: ChunkLink,
  signal: AbortSignal,
  reserve?: ReserveBytes,
) {
  const url = link.external_link;
  if (!URL.canParse(url) || !['https:', new URL(origin).protocol].includes(new URL(url).protocol)) {
    throw new DriverError('backend-error', 'Databricks gave a result link that is not an https URL.');
  }
  const response = await sendRequest(network, { url, headers: link.http_headers, signal });
  const status = response.statusCode ?? 0;
  if (status !== 200) {
    response.destroy();
    if (status === 429 || status >= 500) throw new BusyError("The workspace's storage", response);
    // The link may have expired, and the next try asks for a new one.
    const advice = "Check that the storage's firewall admits the connector.";
    throw new DriverError('denied', `The workspace's storage refused a result link (HTTP ${status}). ${advice}`, {
      retryable: true,
    });
  }

  const parts: Buffer[] = [];
  let bytes = 0;
  for await (const part of response as AsyncIterable<Buffer>) {
    if ((bytes += part.length) > MAX_CHUNK_BYTES)
      throw new DriverError('too-large', 'A chunk of the result is over 128 MB.');
    parts.push(part);
    // The parts are copied into one buffer, from which rows are decoded as pages need them.
    await reserve?.(2 * bytes);
  }
  const { count, rows } = readChunk(Buffer.concat(parts));
  if (count === link.row_count) return rows;
  throw new DriverError('backend-error', `A chunk of the result has ${count} rows, and should have ${link.row_count}.`);
}
