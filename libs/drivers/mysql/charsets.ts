/**
 * In silence, the server sends a question mark for a byte that an old character set does not define, or cuts the text
 * there. Only a comparison of the text before and after its conversion shows that.
 */
import { randomUUID } from 'node:crypto';

/** These character sets lose nothing on their way to UTF-8. */
const WHOLE = '^(utf|ucs2|latin1|binary)';

/** What is selected in place of a value that the server cannot convert. */
export const NOT_TEXT = randomUUID();

export const isOldCollation = (collation: string): boolean => !new RegExp(WHOLE).test(collation);

export const OLD_COLUMNS = `SELECT table_name, column_name FROM information_schema.columns
  WHERE table_schema = DATABASE() AND character_set_name NOT RLIKE '${WHOLE}'`;

/** A search cannot read a column without the name of its table or view, and its own name or a star. */
export function mayRead(search: string, [table = '', column = '']: readonly string[]): boolean {
  const names = (name: string): boolean => search.toLowerCase().includes(name.replaceAll('`', '``').toLowerCase());
  return names(table) && (names(column) || search.includes('*'));
}

const converted = (column: string): string => `CONVERT(${column} USING utf8mb4)`;
const letters = (text: string): string => `CHAR_LENGTH(REPLACE(${text}, '?', ''))`;
const converts = (column: string): string => `${letters(column)} <=> ${letters(converted(column))}`;

export const convertedOrMarked = (column: string): string =>
  `IF(${converts(column)}, ${converted(column)}, '${NOT_TEXT}')`;

/** A query for the index of a column in which a search would lose a byte. */
export function findLoss(search: string, areText: readonly boolean[]): string {
  const loses = (at: number): string => `CHARSET(c${at}) NOT RLIKE '${WHOLE}' AND NOT (${converts(`c${at}`)})`;
  const texts = areText.flatMap((isText, at) => (isText ? [at] : []));
  // MySQL ignores the names of the columns for a query with ROLLUP, unless that is in a UNION. MariaDB skips these comments.
  const query = `/*!80000 SELECT ${areText.map(() => 'NULL').join()} WHERE FALSE UNION ALL ( */ ${search} /*!80000 ) */`;
  return `WITH connector_search (${areText.map((_, at) => `c${at}`).join()}) AS (${query})
    SELECT CASE ${texts.map((at) => `WHEN ${loses(at)} THEN ${at}`).join(' ')} END
    FROM connector_search WHERE ${texts.map(loses).join(' OR ')} LIMIT 1`;
}
