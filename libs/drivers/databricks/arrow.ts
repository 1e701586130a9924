/** Results come as Arrow, since it has every digit at any depth, while the text forms of JSON results are unspecified. */
import { type Batch, type DataType, IntervalUnit, tableFromIPC, Type } from '@uwdata/flechette';
import { DriverError } from 'datalake-connector/driver-sdk';
import { dateOfEpoch, shortestReal, timeOfDay } from 'datalake-connector/driver-sdk/internal';
import { isoDuration, timestampOfEpoch } from 'datalake-connector/driver-sdk/warehouse';

type Vector = Batch<unknown>;

const OPTIONS = { useBigInt: true, useBigIntTimestamp: true, useDecimalInt: true };

const unreadable = (what: string): DriverError => new DriverError('backend-error', `Databricks sent ${what}.`);

function range(vector: Vector, index: number): [start: number, end: number] {
  return [Number(vector.offsets[index]), Number(vector.offsets[index + 1])];
}

function bytesAt(vector: Vector, index: number): Buffer {
  const { buffer, byteOffset } = vector.values as Uint8Array;
  const [start, end] = range(vector, index);
  return Buffer.from(buffer, byteOffset + start, end - start);
}

function scalarText(type: DataType, value: unknown): string {
  switch (type.typeId) {
    case Type.Bool:
    case Type.Int:
      return String(value);
    case Type.Float:
      if (Object.is(value, -0)) return '-0';
      return String(type.precision === 2 ? value : shortestReal(Number(value)));
    case Type.Decimal:
      return `${String(value)}E${-type.scale}`;
    case Type.Date:
      return dateOfEpoch(Math.floor((value as number) / 86_400_000));
    case Type.Time:
      return timeOfDay(BigInt(String(value)), type.unit * 3);
    case Type.Timestamp:
      // The count is from 1970 in UTC whatever the zone, which only says that it is an instant.
      return timestampOfEpoch(value as bigint, type.unit * 3) + (type.timezone ? 'Z' : '');
    case Type.Duration: {
      const [picoseconds, day] = [(value as bigint) * 1000n ** BigInt(4 - type.unit), 86_400n * 10n ** 12n];
      return isoDuration({ days: picoseconds / day, picoseconds: picoseconds % day });
    }
    default:
      if (type.typeId === Type.Interval && type.unit === IntervalUnit.YEAR_MONTH)
        return isoDuration({ months: BigInt(value as number) });
      throw unreadable(
        `a value of the Arrow type ${type.typeId}, which the connector cannot read. Cast it to a string`,
      );
  }
}

/** Nested values are taken from their children: the library's objects would lose a repeated or special field name. */
function valueAt(vector: Vector, index: number): unknown {
  const { type, children, nullCount } = vector;
  if (type.typeId === Type.Null || (nullCount > 0 && !vector.isValid(index))) return null;
  switch (type.typeId) {
    case Type.Utf8:
    case Type.LargeUtf8:
      // The library's decoder would drop a leading byte-order mark.
      return bytesAt(vector, index).toString();
    case Type.Binary:
    case Type.LargeBinary:
      return bytesAt(vector, index).toString('base64');
    case Type.Struct:
      return children.map((child: Vector) => valueAt(child, index));
    case Type.List:
    case Type.LargeList:
    case Type.Map: {
      const [start, end] = range(vector, index);
      return Array.from({ length: end - start }, (_, offset) => valueAt(children[0] as Vector, start + offset));
    }
    default:
      return scalarText(type, vector.at(index));
  }
}

/** The rows of one chunk. They stay in Arrow's form until they are taken. */
export function readChunk(bytes: Uint8Array): { count: number; rows: Iterable<unknown[]> } {
  let columns: (readonly Vector[])[];
  try {
    columns = tableFromIPC(bytes, OPTIONS).children.map(({ data }) => data as readonly Vector[]);
  } catch {
    throw unreadable('a chunk that is not an Arrow stream');
  }
  const lengths = columns[0]?.map(({ length }) => length) ?? [];
  function* rows(): Generator<unknown[]> {
    for (const [batch, length] of lengths.entries()) {
      const vectors = columns.flatMap((column) => column[batch] ?? []);
      for (let index = 0; index < length; index++) yield vectors.map((vector) => valueAt(vector, index));
    }
  }
  return { count: lengths.reduce((sum, length) => sum + length, 0), rows: rows() };
}
