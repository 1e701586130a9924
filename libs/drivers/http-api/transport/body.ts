import type { IncomingMessage } from 'node:http';
import { pipeline, type Transform } from 'node:stream';
import zlib from 'node:zlib';
import { DriverError } from 'datalake-connector/driver-sdk';
import { peek } from 'datalake-connector/formats';

/** Some servers put a character set, or a word for "none", into Content-Encoding. */
const NO_CODING = /^(identity|none|binary|[78]bit|text|plain|(us-)?ascii|utf-?\d+|iso-?8859-\d+|windows-\d+)$/;
/** No content encoding: the body is unpacked if it turns out to be a gzip file. */
const GZIP_FILE = 'gzip file';
const OPTIONS = { chunkSize: 2 ** 16 };
/** All layers are unpacked at once, and each takes memory. */
const MAX_LAYERS = 5;

type Chunks = AsyncIterable<Buffer>;

async function* limited(chunks: Chunks, limit: number, announced = 0): Chunks {
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > limit || announced > limit) {
      const advice = 'Ask the API for smaller pages, or raise CONNECTOR_MAX_RESPONSE_MB.';
      throw new DriverError(
        'too-large',
        `The API's answer is over ${limit / 2 ** 20} MB after decompression. ${advice}`,
      );
    }
    yield chunk;
  }
}

function unpackerFor(coding: string, head: Buffer): Transform | undefined {
  if (head.length === 0) return undefined;
  if (coding === GZIP_FILE) return head.toString('hex', 0, 3) === '1f8b08' ? zlib.createGunzip(OPTIONS) : undefined;
  if (coding === 'gzip' || coding === 'x-gzip') return zlib.createGunzip(OPTIONS);
  if (coding === 'br') return zlib.createBrotliDecompress(OPTIONS);
  // Some servers leave out the zlib wrapper that "deflate" promises.
  if (coding === 'deflate')
    return (((head[0] ?? 0) & 0x0f) === 8 ? zlib.createInflate : zlib.createInflateRaw)(OPTIONS);
  throw new DriverError('backend-error', 'The answer has another content encoding than gzip, deflate or br.');
}

async function* unpacked(packed: Chunks, coding: string): Chunks {
  const { head, all } = await peek(packed, 3);
  const unpacker = unpackerFor(coding, Buffer.concat(head));
  if (!unpacker) {
    yield* all;
    return;
  }
  let failureOfInput: unknown;
  async function* input(): Chunks {
    try {
      yield* all;
    } catch (error) {
      failureOfInput = error;
      throw error;
    }
  }
  try {
    yield* pipeline(input(), unpacker, () => undefined) as Chunks;
  } catch (error) {
    if (error === failureOfInput) throw error;
    throw new DriverError('backend-error', `The answer's ${coding.split(' ', 1).join()} data is damaged or cut short.`);
  }
}

/** The body as it arrives, decompressed. It throws once any layer of it passes the limit. */
export async function* bodyOf(response: IncomingMessage, limit: number, unpacksGzipFile: boolean): Chunks {
  const codings = response.headers['content-encoding']?.toLowerCase().match(/[^\s,]+/g) ?? [];
  const layers = [
    ...codings.reverse().filter((coding) => !NO_CODING.test(coding)),
    ...(unpacksGzipFile ? [GZIP_FILE] : []),
  ];
  try {
    if (layers.length > MAX_LAYERS)
      throw new DriverError('backend-error', 'The answer has too many content encodings.');
    const sent = limited(response, limit, Number(response.headers['content-length']));
    yield* layers.reduce((chunks, coding) => limited(unpacked(chunks, coding), limit), sent);
  } finally {
    if (!response.readableEnded) response.destroy();
  }
}
