import { type Argument, integer, reusing, type Rules, stringConstant, takes, typed, Unsupported } from './rule';
import { literal, sql, type Sql } from './sql';

const DAY = 86_400_000;
const MILLISECONDS = new Map(
  Object.entries({ millisecond: 1, second: 1000, minute: 60_000, hour: 3_600_000, day: DAY, week: 7 * DAY }),
);
const MONTHS = new Map(Object.entries({ month: 1, quarter: 3, year: 12 }));

/** The standard's fields, and PostgreSQL's names for them. */
const FIELDS = new Map(
  Object.entries({
    year: 'year',
    quarter: 'quarter',
    month: 'month',
    week: 'week',
    day: 'day',
    day_of_month: 'day',
    day_of_week: 'isodow',
    dow: 'isodow',
    day_of_year: 'doy',
    doy: 'doy',
    year_of_week: 'isoyear',
    yow: 'isoyear',
    hour: 'hour',
    minute: 'minute',
    second: 'second',
    timezone_hour: 'timezone_hour',
    timezone_minute: 'timezone_minute',
  }),
);

/** MySQL's specifiers, as patterns of to_char. */
const SPECIFIERS = new Map(
  Object.entries({
    a: 'Dy',
    b: 'Mon',
    c: 'FMMM',
    d: 'DD',
    e: 'FMDD',
    f: 'MS"000"',
    H: 'HH24',
    h: 'HH12',
    I: 'HH12',
    i: 'MI',
    j: 'DDD',
    k: 'FMHH24',
    l: 'FMHH12',
    M: 'FMMonth',
    m: 'MM',
    p: 'AM',
    r: 'HH12:MI:SS AM',
    S: 'SS',
    s: 'SS',
    T: 'HH24:MI:SS',
    v: 'IW',
    W: 'FMDay',
    x: 'IYYY',
    Y: 'YYYY',
    y: 'YY',
    '%': '"%"',
  }),
);

function momentType({ type }: Argument): string {
  if (type === 'date' || type === 'timestamp without time zone' || type === 'timestamp with time zone') return type;
  throw new Unsupported('takes a date or a timestamp; CAST a string to one');
}

function unitFor(argument: Argument, moments: readonly Argument[]): string {
  const unit = stringConstant(argument, 'unit').toLowerCase();
  const areDates = moments.map(momentType).every((type) => type === 'date');
  const units = [...MILLISECONDS.keys(), ...MONTHS.keys()].filter(
    (each) => !areDates || (MILLISECONDS.get(each) ?? DAY) >= DAY,
  );
  if (!units.includes(unit)) throw new Unsupported(`takes one of these units here: ${units.join(', ')}`);
  return unit;
}

const extract = typed(2, 2, ([name, moment]) => {
  const field = FIELDS.get(stringConstant(name, 'field').toLowerCase());
  if (!field) throw new Unsupported(`takes one of these fields: ${[...FIELDS.keys()].join(', ')}`);
  const isInterval = moment.type === 'interval';
  const value = isInterval ? sql`pg_catalog.justify_hours(${moment})` : moment;
  // PostgreSQL has no year 0. Adding a half moves only the years before it, to their ISO numbers.
  const shift = field.endsWith('year') && !isInterval ? ' + 0.5' : '';
  return sql`pg_catalog.trunc(pg_catalog.date_part('${field}', ${value})${shift})::int8`;
});

/** Whole months, where a month after 31 January is the last day of February. */
function monthsBetween(from: Sql, to: Sql): Sql {
  const monthOf = (moment: Sql): Sql =>
    sql`(pg_catalog.trunc(pg_catalog.date_part('year', ${moment}) + 0.5) * 12 + pg_catalog.date_part('month', ${moment}))`;
  const months = sql`(${monthOf(to)} - ${monthOf(from)})::int8`;
  const span = sql`${months} * interval '1 month'`;
  return sql`(${months} - (${from} < ${to} AND ${from} + ${span} > ${to})::int4 + (${to} < ${from} AND ${to} - ${span} > ${from})::int4)`;
}

const dateDiff = typed(3, 3, ([name, from, to = from]) => {
  const unit = unitFor(name, [from, to]);
  const months = MONTHS.get(unit);
  if (months) return reusing([from, to], (start, end) => sql`${monthsBetween(start, end)} / ${months}`);
  const moment = (value: Sql): Sql => sql`pg_catalog.date_trunc('millisecond', ${value}::timestamp)`;
  return sql`(pg_catalog.date_part('epoch', ${moment(to)} - ${moment(from)}) * 1000)::int8 / ${MILLISECONDS.get(unit) ?? 1}`;
});

const dateFormat = typed(2, 2, ([moment, format]) => {
  momentType(moment);
  // The quotes between specifiers keep to_char from reading two as one.
  const pattern = stringConstant(format, 'format').replace(/%(.?)|[^%]+/gsu, (text, letter?: string) => {
    if (letter === undefined) return `"${text.replace(/["\\]/g, '\\$&')}"`;
    const specifier = SPECIFIERS.get(letter);
    if (!specifier) throw new Unsupported(`knows only these after %: ${[...SPECIFIERS.keys()].join(' ')}`);
    return `${specifier}""`;
  });
  return sql`pg_catalog.to_char(${moment}::timestamp, ${literal(pattern || '""')})`;
});

export const TIME_FUNCTIONS: Rules = {
  extract,
  date_diff: dateDiff,
  date_format: dateFormat,
  date_trunc: typed(
    2,
    2,
    ([unit, moment]) =>
      sql`pg_catalog.date_trunc('${unitFor(unit, [moment])}', ${moment}::timestamp)::${momentType(moment)}`,
  ),
  date_add: typed(3, 3, ([name, count, moment = count]) => {
    const unit = unitFor(name, [moment]);
    const step = MONTHS.has(unit) ? `${MONTHS.get(unit) ?? 1} month` : `1 ${unit}`;
    return sql`(${moment} + ${integer(count, 'int8')} * interval '${step}')::${momentType(moment)}`;
  }),
  from_unixtime: takes(
    1,
    1,
    ([seconds]) => sql`pg_catalog.to_timestamp(pg_catalog.floor(${seconds}::float8 * 1000 + 0.5) / 1000)::timestamp(3)`,
  ),
  to_unixtime: takes(1, 1, ([moment]) => sql`pg_catalog.date_part('epoch', ${moment}::timestamptz)`),
};
