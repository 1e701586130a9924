import { secondFraction } from 'datalake-connector/driver-sdk/internal';

export type DateOrder = 'dmy' | 'mdy';

export interface Moment {
  readonly type: 'date' | 'timestamp' | 'timestamptz';
  /** As rows show it. */
  readonly text: string;
}

const ISO = /^(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,6}))?)?(Z|[+-]\d\d(?::?\d\d)?)?)?$/;
const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const MONTH = '(?<month>(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)';
/** Each may be followed by a time. The last is OMOP's `20240304`, and the one before it SAS's `04MAR2024`. */
const DATE_FORMS = [
  String.raw`(?<year>\d{4})[./-](?<month>\d\d?)[./-](?<day>\d\d?)`,
  String.raw`(?<year>\d{4})[ /-]${MONTH}[ /-](?<day>\d\d?)`,
  String.raw`(?<first>\d\d?)[./-](?<second>\d\d?)[./-](?<year>\d{4}|\d\d)`,
  String.raw`(?:[a-z]{3,6}day, )?${MONTH}\.? (?<day>\d\d?),? (?<year>\d{4})`,
  String.raw`(?<day>\d\d?)[ /-]?${MONTH}[ /-]?(?<year>\d{4}|\d\d)`,
  String.raw`(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)`,
].map((form) => new RegExp(String.raw`^${form}(?:(?:[T:]|,?\s+|(?<=^\d{8}))(?<time>\d.*))?$`, 'i'));
/** As spreadsheets show a month: `Mar-24` or `03/2024`. */
const MONTH_ALONE = /^((jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[ -](19|20)?|(0?[1-9]|1[0-2])\/(19|20))\d\d$/i;
const TIME = /^(\d\d?):(\d\d)(?::(\d\d)(?:\.(\d{1,6})0*)?)?\s?([ap]m)?\s?(Z|UTC|[+-]\d\d(?::?\d\d)?)?$/i;

function daysIn(year: number, month: number): number {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
  return [4, 6, 9, 11].includes(month) ? 30 : 31;
}

/** A real date or time in ISO 8601, and nothing else. */
export function isoMoment(text: string): Moment | undefined {
  const [, year, month = '', day = '', hour, minute = '', second = '00', digits = '', zone] = ISO.exec(text) ?? [];
  if (!year || +year < 1 || +month < 1 || +month > 12 || +day < 1 || +day > daysIn(+year, +month)) return undefined;
  if (hour === undefined) return { type: 'date', text };
  if (+hour > 23 || +minute > 59 || +second > 59) return undefined;
  const local = `${year}-${month}-${day}T${hour}:${minute}:${second}`;
  if (!zone) return { type: 'timestamp', text: local + secondFraction(digits) };

  const offset = zone === 'Z' ? zone : `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`;
  const utc = new Date(local + offset);
  if (Number.isNaN(utc.getTime())) return undefined;
  return { type: 'timestamptz', text: `${utc.toISOString().slice(0, -5)}${secondFraction(digits)}Z` };
}

function partsOf(text: string): Partial<Record<string, string>> | undefined {
  return DATE_FORMS.find((form) => form.test(text))?.exec(text)?.groups;
}

/** Whether a person would read it as a date, even if it is not in the calendar. */
export const looksLikeDate = (text: string): boolean =>
  /\d\d/.test(text) && (partsOf(text) !== undefined || MONTH_ALONE.test(text));

/** What keeps a date from being read, where it is the way in which the date is written. */
export function dateAdvice(text: string, order: DateOrder | undefined): string | undefined {
  const { first, year } = partsOf(text) ?? {};
  if (year?.length === 2) return 'Its year has two digits, so its century is unknown. Save the file with four.';
  return first !== undefined && !order ? 'Set "dateOrder" to dmy or mdy.' : undefined;
}

const two = (number: string | number): string => String(number).padStart(2, '0');

function isoTime(written: string): string | undefined {
  const [, hour, minute = '', second = '00', digits = '0', half, zone = ''] =
    TIME.exec(
      written.replace(/^(\d\d)(\d\d)(\d\d)?(?![\d:])/, (_all, ...[h, m, s = '00']: string[]) => [h, m, s].join(':')),
    ) ?? [];
  if (hour === undefined || (half && (+hour < 1 || +hour > 12))) return undefined;
  const of24 = half ? (+hour % 12) + (/^p/i.test(half) ? 12 : 0) : hour;
  return `${two(of24)}:${minute}:${second}.${digits}${zone.toUpperCase().replace('UTC', 'Z')}`;
}

/** Also `2024/3/4`, `20240304`, `04MAR2024:14:05:00`, `March 4, 2024` and, with an order, `3/4/2024 2:05 PM`. */
export function writtenMoment(text: string, order: DateOrder | undefined): Moment | undefined {
  const iso = isoMoment(text);
  if (iso) return iso;
  const { year = '', first, second, time, ...named } = partsOf(text) ?? {};
  const [day = '', month = ''] =
    first === undefined ? [named.day, named.month] : order === 'dmy' ? [first, second] : order ? [second, first] : [];
  const number = /^\d*$/.test(month) ? month : MONTHS.findIndex((name) => name.startsWith(month.toLowerCase())) + 1;
  return isoMoment(`${year}-${two(number)}-${two(day)}${time === undefined ? '' : `T${isoTime(time) ?? ''}`}`);
}
