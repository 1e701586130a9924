import { type BlobInfo, type Checksum, weakVersion } from 'datalake-connector/driver-sdk';
import { DIGESTS } from 'datalake-connector/driver-sdk/internal';

// An outside driver is plain JavaScript, and passes on whatever its backend said. So nothing here trusts the types.

const soundText = (value: unknown): string | undefined => (typeof value === 'string' && value ? value : undefined);

/** RFC 3339 has years of four digits only. */
function soundTime(value: unknown): Date | undefined {
  const time = new Date((value ?? NaN) as Date);
  return time.getUTCFullYear() >= 0 && time.getUTCFullYear() <= 9999 ? time : undefined;
}

function soundChecksums(given: unknown): Checksum[] {
  if (!Array.isArray(given)) return [];
  return (given as (Partial<Checksum> | null)[]).flatMap((entry) => {
    const [type, checksum] = [soundText(entry?.type), soundText(entry?.checksum)];
    if (!type || !checksum) return [];
    const hexDigits = DIGESTS.get(type)?.hexDigits;
    if (hexDigits === undefined) return { type, checksum };
    return checksum.length === hexDigits && /^[\da-f]+$/i.test(checksum)
      ? { type, checksum: checksum.toLowerCase() }
      : [];
  });
}

export const hasKey = (blob: Partial<BlobInfo> | null | undefined): boolean => soundText(blob?.key) !== undefined;

/** A blob without the details that make no sense. Undefined when its size makes none, since no size can stand in. */
export function soundBlob(blob: BlobInfo): BlobInfo | undefined {
  const given: Partial<Record<keyof BlobInfo, unknown>> = blob;
  const size = /^\d+$/.test(String(given.size)) ? Number(given.size) : NaN;
  if (!Number.isSafeInteger(size)) return undefined;
  const updatedTime = soundTime(given.updatedTime);
  const hasVersion = soundText(given.version) !== undefined || Number.isFinite(given.version);
  return {
    ...blob,
    ...(!hasVersion && weakVersion(size, updatedTime)),
    size,
    name: soundText(given.name),
    mimeType: soundText(given.mimeType),
    contentEncoding: soundText(given.contentEncoding),
    createdTime: soundTime(given.createdTime),
    updatedTime,
    checksums: soundChecksums(given.checksums),
  };
}

/** The blob's `Content-Encoding`, if it is a compression. Uploaders also put `utf-8` and `none` there, which clients refuse. */
export function compressionOf({ contentEncoding = '' }: BlobInfo): string | undefined {
  const codings = contentEncoding.toLowerCase().split(',');
  const known = codings.map((name) => name.trim()).filter((name) => /^((x-)?gzip|deflate|br|zstd)$/.test(name));
  return known.join(', ') || undefined;
}
