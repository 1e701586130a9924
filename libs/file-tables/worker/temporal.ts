import type { DuckDBIntervalValue } from '@duckdb/node-api';
import { secondFraction } from 'datalake-connector/formats';

const DAYS_IN_400_YEARS = 146_097;
const MAX_DAYS = 2 ** 31 - 1;
const MAX_TICKS = 2n ** 63n - 1n;

const two = (value: number): string => String(value).padStart(2, '0');

export function isoDate(days: number): string {
  if (Math.abs(days) === MAX_DAYS) return days > 0 ? 'infinity' : '-infinity';
  // The calendar repeats, which brings any day within a Date's range.
  const cycles = Math.floor(days / DAYS_IN_400_YEARS);
  const date = new Date((days - cycles * DAYS_IN_400_YEARS) * 86_400_000);
  const year = date.getUTCFullYear() + cycles * 400;
  const sign = year < 0 ? '-' : year > 9999 ? '+' : '';
  return `${sign}${String(Math.abs(year)).padStart(sign ? 6 : 4, '0')}-${two(date.getUTCMonth() + 1)}-${two(date.getUTCDate())}`;
}

/** `ticks` since midnight, of which a second has `perSecond`. */
export function isoTime(ticks: bigint, perSecond: bigint): string {
  const seconds = Number(ticks / perSecond);
  const digits = String(perSecond + (ticks % perSecond)).slice(1);
  return `${two(Math.floor(seconds / 3600))}:${two(Math.floor(seconds / 60) % 60)}:${two(seconds % 60)}${secondFraction(digits)}`;
}

export function isoTimestamp(ticks: bigint, perSecond: bigint, zone = ''): string {
  if (ticks === MAX_TICKS || ticks === -MAX_TICKS) return ticks > 0n ? 'infinity' : '-infinity';
  const perDay = perSecond * 86_400n;
  const ofDay = ((ticks % perDay) + perDay) % perDay;
  return `${isoDate(Number((ticks - ofDay) / perDay))}T${isoTime(ofDay, perSecond)}${zone}`;
}

export function isoOffset(seconds: number): string {
  if (seconds === 0) return 'Z';
  const size = Math.abs(seconds);
  const rest = size % 60 ? `:${two(size % 60)}` : '';
  return `${seconds < 0 ? '-' : '+'}${two(Math.floor(size / 3600))}:${two(Math.floor(size / 60) % 60)}${rest}`;
}

/** Each part has its own sign, as PostgreSQL writes it. */
export function isoDuration({ months, days, micros }: DuckDBIntervalValue): string {
  const part = (count: number | bigint, unit: string): string => (count ? `${String(count)}${unit}` : '');
  const date = part(Math.trunc(months / 12), 'Y') + part(months % 12, 'M') + part(days, 'D');
  const seconds = Number(micros % 60_000_000n) / 1e6;
  const time = part(micros / 3_600_000_000n, 'H') + part((micros / 60_000_000n) % 60n, 'M') + part(seconds, 'S');
  return date || time ? `P${date}${time && `T${time}`}` : 'PT0S';
}
