export type DateOrder = 'dmy' | 'mdy';

export interface Moment {
  readonly type: 'date' | 'timestamp' | 'timestamptz';
  /** As rows show it. */
  readonly text: string;
}

const ISO = /^(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,6}))?)?(Z|[+-]\d\d(?::?\d\d)?)?)?$/;
const YEAR_FIRST = /^(\d{4})[./](\d\d?)[./](\d\d?)(?!\d)/;
const YEAR_LAST = /^(\d\d?)[./-](\d\d?)[./-](\d{4})(?!\d)/;

function daysIn(year: number, month: number): number {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
  return [4, 6, 9, 11].includes(month) ? 30 : 31;
}

/** Three digits, or six or nine when they are needed. */
export function secondFraction(digits: string): string {
  const needed = digits.replace(/0+$/, '');
  return `.${needed.padEnd(Math.max(3, Math.ceil(needed.length / 3) * 3), '0')}`;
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

export const needsDateOrder = (text: string): boolean => YEAR_LAST.test(text);

/** Also `2024/3/4` and, with an order, `03/04/2024 9:30`. */
export function writtenMoment(text: string, order: DateOrder | undefined): Moment | undefined {
  const iso = (year: string, month: string, day: string): string =>
    `${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}`;
  return isoMoment(
    text
      .replace(YEAR_FIRST, (_all, year: string, month: string, day: string) => iso(year, month, day))
      .replace(YEAR_LAST, (all, first: string, second: string, year: string) =>
        order === 'dmy' ? iso(year, second, first) : order === 'mdy' ? iso(year, first, second) : all,
      )
      .replace(/ (\d:)/, ' 0$1'),
  );
}
