/** Each transaction sets these for itself: PgBouncer refuses or drops start-up parameters. */

/**
 * The text that the encoders expect. lc_monetary and DateStyle's order of day and month are left alone, because they
 * decide what stored money and dates written as text mean.
 */
const OUTPUT_SETTINGS = {
  client_encoding: 'UTF8',
  DateStyle: 'ISO',
  TimeZone: 'UTC',
  IntervalStyle: 'iso_8601',
  bytea_output: 'hex',
  extra_float_digits: '3',
};

export const CATALOG_PATH = 'pg_catalog, pg_temp';

const OTHER_SETTINGS = {
  // The server must read a query as the driver's parser did.
  standard_conforming_strings: 'on',
  array_nulls: 'on',
  quote_all_identifiers: 'off',
  xmlbinary: 'base64',
  row_security: 'on',
  // Any other value makes an index scan return a sample.
  gin_fuzzy_search_limit: '0',
  client_min_messages: 'error',
  // Compiling takes longer than a page does, and cannot be cancelled.
  jit: 'off',
  search_path: CATALOG_PATH,
};

/** Makes the server drop a query whose link has died. It needs PostgreSQL 14, and other systems refuse it. */
const WATCH_LINK = `CASE
  WHEN pg_catalog.current_setting('client_connection_check_interval', true) IS NULL THEN NULL
  WHEN pg_catalog.strpos(pg_catalog.version(), 'linux') OPERATOR(pg_catalog.>) 0
  THEN pg_catalog.set_config('client_connection_check_interval', '1s', true) END`;

/** A statement. */
export const APPLY_SETTINGS = `SELECT ${Object.entries({ ...OUTPUT_SETTINGS, ...OTHER_SETTINGS })
  .map(([name, value]) => `pg_catalog.set_config('${name}', '${value}', true)`)
  .join(', ')}, ${WATCH_LINK}`;

/** A boolean expression. The database's own functions can change settings. */
export const SETTINGS_HOLD = Object.entries(OUTPUT_SETTINGS)
  .map(([name, value]) => `pg_catalog.starts_with(pg_catalog.current_setting('${name}'), '${value}')`)
  .join(' AND ');
