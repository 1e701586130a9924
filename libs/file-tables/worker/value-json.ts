import * as duck from '@duckdb/node-api';
// eslint-disable-next-line @typescript-eslint/no-require-imports -- an import would give a read-only copy
import accessors = require('@duckdb/node-api/lib/vectors/dataAccessors');
import { DriverError } from 'datalake-connector/driver-sdk';
import {
  clockOf,
  dateOfEpoch,
  isoDuration,
  shortestReal,
  timeOfDay,
  timestampOfEpoch,
} from 'datalake-connector/driver-sdk/internal';
import { isJson } from 'datalake-connector/formats';

// The library's own decoder drops a U+FEFF that starts a value.
Object.assign(accessors, { textDecoder: new TextDecoder('utf-8', { ignoreBOM: true }) });

const Id = duck.DuckDBTypeId;
/** The digits after the seconds that a count has. */
const [MILLIS, MICROS, NANOS] = [3, 6, 9];
/** These counts stand for infinity. */
const [MAX_DAYS, MAX_TICKS] = [2 ** 31 - 1, 2n ** 63n - 1n];

export type Writer = (value: duck.DuckDBValue) => string;

/** The column's type says which kind of value comes. */
function scalar(write: (value: never) => string): Writer {
  return (value) => (value === null ? 'null' : write(value as never));
}

const quoted = (text: (value: never) => string): Writer => scalar((value) => `"${text(value)}"`);

function doubleJson(value: number): string {
  return Object.is(value, -0) ? '-0' : Number.isFinite(value) ? String(value) : `"${value}"`;
}

function isoDate(days: number): string {
  return Math.abs(days) === MAX_DAYS ? `${days < 0 ? '-' : ''}infinity` : dateOfEpoch(days);
}

function isoTimestamp(ticks: bigint, scale: number, zone = ''): string {
  if (ticks === MAX_TICKS || ticks === -MAX_TICKS) return ticks > 0n ? 'infinity' : '-infinity';
  return timestampOfEpoch(ticks, scale) + zone;
}

function isoOffset(seconds: number): string {
  return seconds === 0 ? 'Z' : (seconds < 0 ? '-' : '+') + clockOf(Math.abs(seconds)).replace(/:00$/, '');
}

function decimalText({ value, scale }: duck.DuckDBDecimalValue): string {
  const digits = String(value < 0n ? -value : value).padStart(scale + 1, '0');
  return `${value < 0n ? '-' : ''}${scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits}`;
}

/** DuckDB's JSON admits NaN, the infinities and a last comma, and a Parquet file's may hold anything. */
function strictJson(text: string): string {
  const mend = (found: string): string => {
    if (/^[",]/.test(found)) return found.startsWith('"') ? found : '';
    return /nan/i.test(found) ? '"NaN"' : `"${found.startsWith('-') ? '-' : ''}Infinity"`;
  };
  const isStrict = isJson(text);
  const json = isStrict ? text : text.replace(/"(?:[^"\\]|\\.)*"|-?(?:nan|inf(?:inity)?)|,(?=\s*[\]}])/gi, mend);
  if (isStrict || isJson(json)) return json.replace(/[\r\n]+/g, ' ');
  throw new DriverError('invalid-request', 'A json value is not valid JSON. Cast it to VARCHAR to see it.');
}

function structWriter({ entryNames, entryTypes }: duck.DuckDBStructType): Writer {
  // The library hands fields over by name, and would lose these.
  if (entryNames.some((name) => name === '' || name === '__proto__')) {
    throw new DriverError(
      'invalid-request',
      "A row's fields need names, other than __proto__. Write {'a': 1, 'b': 2}.",
    );
  }
  const fields = entryTypes.map((type, at) => ({ name: entryNames[at] ?? '', write: writerFor(type) }));
  return scalar(({ entries }: duck.DuckDBStructValue) => {
    const members = fields.map(({ name, write }) => `${JSON.stringify(name)}:${write(entries[name] ?? null)}`);
    return `{${members.join(',')}}`;
  });
}

function mapWriter({ keyType, valueType }: duck.DuckDBMapType): Writer {
  const [writeKey, writeValue] = [writerFor(keyType), writerFor(valueType)];
  const asName = (json: string): string => (json.startsWith('"') ? json : JSON.stringify(json));
  return scalar(({ entries }: duck.DuckDBMapValue) => {
    return `{${entries.map(({ key, value }) => `${asName(writeKey(key))}:${writeValue(value)}`).join(',')}}`;
  });
}

export function writerFor(type: duck.DuckDBType): Writer {
  if (type.alias === 'JSON') return scalar(strictJson);
  switch (type.typeId) {
    case Id.BOOLEAN:
    case Id.TINYINT:
    case Id.UTINYINT:
    case Id.SMALLINT:
    case Id.USMALLINT:
    case Id.INTEGER:
      return scalar(String);
    case Id.FLOAT:
      return scalar((value: number) => doubleJson(shortestReal(value, 6)));
    case Id.DOUBLE:
      return scalar(doubleJson);
    case Id.DECIMAL:
      return quoted(decimalText);
    case Id.BLOB:
    case Id.GEOMETRY:
      return quoted(({ bytes }: duck.DuckDBBlobValue) => Buffer.from(bytes).toString('base64'));
    case Id.DATE:
      return quoted(({ days }: duck.DuckDBDateValue) => isoDate(days));
    case Id.TIME:
      return quoted(({ micros }: duck.DuckDBTimeValue) => timeOfDay(micros, MICROS));
    case Id.TIME_NS:
      return quoted(({ nanos }: duck.DuckDBTimeNSValue) => timeOfDay(nanos, NANOS));
    case Id.TIME_TZ:
      return quoted(({ micros, offset }: duck.DuckDBTimeTZValue) => timeOfDay(micros, MICROS) + isoOffset(offset));
    case Id.TIMESTAMP_S:
      return quoted(({ seconds }: duck.DuckDBTimestampSecondsValue) => isoTimestamp(seconds, 0));
    case Id.TIMESTAMP_MS:
      return quoted(({ millis }: duck.DuckDBTimestampMillisecondsValue) => isoTimestamp(millis, MILLIS));
    case Id.TIMESTAMP:
      return quoted(({ micros }: duck.DuckDBTimestampValue) => isoTimestamp(micros, MICROS));
    case Id.TIMESTAMP_NS:
      return quoted(({ nanos }: duck.DuckDBTimestampNanosecondsValue) => isoTimestamp(nanos, NANOS));
    case Id.TIMESTAMP_TZ:
      return quoted(({ micros }: duck.DuckDBTimestampTZValue) => isoTimestamp(micros, MICROS, 'Z'));
    case Id.INTERVAL:
      return quoted(({ months, days, micros }: duck.DuckDBIntervalValue) =>
        isoDuration({ months: BigInt(months), days: BigInt(days), picoseconds: micros * 1_000_000n }),
      );
    case Id.LIST:
    case Id.ARRAY: {
      const writeItem = writerFor(type.valueType);
      return scalar(({ items }: duck.DuckDBListValue) => `[${items.map(writeItem).join(',')}]`);
    }
    case Id.STRUCT:
      return structWriter(type);
    case Id.MAP:
      return mapWriter(type);
    case Id.UNION: {
      const writers = new Map(type.memberTypes.map((member, at) => [type.memberTags[at], writerFor(member)]));
      return scalar(({ tag, value }: duck.DuckDBUnionValue) => writers.get(tag)?.(value) ?? 'null');
    }
    case Id.VARIANT:
      throw new DriverError('invalid-request', 'A VARIANT cannot be served. Cast it to JSON.');
    default:
      return scalar((value) => JSON.stringify(String(value)));
  }
}
