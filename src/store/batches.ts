import { setImmediate as nextTurn } from 'node:timers/promises';
import { type SelectQueryBuilder, sql } from 'kysely';

/** What one statement reads or deletes. SQLite runs it on the event loop, so it must stay short. */
export const BATCH_BYTES = 2 ** 21;
const BATCH_ROWS = 500;

/** The size of some text columns of a row. Neither database reads the text to tell it. */
export const bytesOf = (...columns: string[]) =>
  sql<number>`(${sql.join(
    columns.map((column) => sql`octet_length(${sql.ref(column)})`),
    sql` + `,
  )})`;

/** The first of some rows that fill `maxBytes`, with the one that passes it. */
export function fitting<Row extends { bytes: number }>(rows: readonly Row[], maxBytes: number): Row[] {
  let total = 0;
  return rows.filter(({ bytes }) => (total += bytes) - bytes < maxBytes);
}

/**
 * Reads any number of rows of any size in flat memory. `after` gives the ordered query for the rows that follow one, or
 * for all rows. `largeColumns` are those whose size is measured before they are read.
 */
export async function* inBatches<Tables, Table extends keyof Tables, Row>(
  after: (last: NoInfer<Row> | undefined) => SelectQueryBuilder<Tables, Table, Row>,
  ...largeColumns: string[]
): AsyncGenerator<Row> {
  for (let last: Row | undefined; ;) {
    const query = after(last);
    const measured = query.clearSelect().select(bytesOf(...largeColumns).as('bytes'));
    const sizes = (await measured.limit(BATCH_ROWS).execute()) as unknown as { bytes: number }[];
    const count = fitting(sizes, BATCH_BYTES).length;
    // One more than was measured tells the end from a list that has grown in between.
    const rows = (await query.limit(count + 1).execute()) as Row[];
    yield* rows;
    if (rows.length <= count) return;
    last = rows.at(-1);
    await nextTurn();
  }
}
