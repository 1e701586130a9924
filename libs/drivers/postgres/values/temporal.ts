/** Between the server's ISO style and ISO 8601, as text: a `Date` would drop microseconds and most of the range. */
import { isoYear, secondFraction } from 'datalake-connector/driver-sdk/internal';

const DATE = /^(\d{4,})(-\d\d-\d\d)(?: (\d\d:\d\d:\d\d)(?:\.(\d+))?(\+00)?)?( BC)?$/;
const TIME = /^(\d\d:\d\d:\d\d)(?:\.(\d+))?([+-]\d\d(?::\d\d){0,2})?$/;
const ISO_YEAR = /^([+-]\d{4,}|0000)(-\d\d-\d\d.*)$/;

/** A date, or a timestamp with no zone or in UTC. Nothing if the text is in another style. */
export function isoDate(text: string): string | undefined {
  if (text === 'infinity' || text === '-infinity') return text;
  const [, year, monthAndDay = '', time, digits, utc, bc] = DATE.exec(text) ?? [];
  if (year === undefined) return undefined;
  const date = isoYear(bc ? 1 - Number(year) : Number(year)) + monthAndDay;
  return time === undefined ? date : `${date}T${time}${secondFraction(digits)}${utc ? 'Z' : ''}`;
}

/** A time keeps its own offset, which is part of its value. */
export function isoTime(text: string): string | undefined {
  const [, time, digits, offset = ''] = TIME.exec(text) ?? [];
  if (time === undefined) return undefined;
  if (offset === '+00') return `${time}${secondFraction(digits)}Z`;
  return `${time}${secondFraction(digits)}${offset.length === 3 ? `${offset}:00` : offset}`;
}

/** The server reads ISO 8601, except for signed years and year 0. */
export function serverDate(text: string): string {
  const [, signed, rest = ''] = ISO_YEAR.exec(text) ?? [];
  if (signed === undefined) return text;
  const year = Number(signed);
  return `${String(year > 0 ? year : 1 - year).padStart(4, '0')}${rest}${year > 0 ? '' : ' BC'}`;
}
