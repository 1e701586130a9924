import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Kysely, sql } from 'kysely';
import type { Db, Database } from './database';

/** Rows in memory at once. An audit event can be a megabyte. */
const BATCH = 250;

/** These tell of running processes, and mean nothing in a copy. */
const TRANSIENT = ['replicas', 'leases'];

export type Progress = (subject: string, done: number, total: number) => void;

export interface Table {
  readonly name: string;
  readonly key: readonly string[];
}

type Row = Record<string, unknown>;
const untyped = (db: Db) => db as unknown as Kysely<Record<string, Row>>;

/** Read from SQLite's catalog, so a table that a later migration adds is never forgotten. Parents come first. */
export async function lastingTables(sqlite: Db): Promise<Table[]> {
  const { rows } = await sql<{ name: string; key: string }>`
    SELECT name, (SELECT json_group_array(name) FROM (SELECT name FROM pragma_table_info(t.name) WHERE pk ORDER BY pk)) AS key
    FROM sqlite_master t WHERE type = 'table' AND name NOT LIKE 'sqlite_%' ORDER BY rowid`.execute(sqlite);
  return rows
    .filter(({ name }) => !TRANSIENT.includes(name))
    .map(({ name, key }) => ({ name, key: JSON.parse(key) as string[] }));
}

export async function countRows(db: Db, table: string): Promise<number> {
  const { rows } = await sql<{ count: number }>`SELECT count(*) AS count FROM ${sql.table(table)}`.execute(db);
  return rows[0]?.count ?? 0;
}

/** Reads the store as it is at one moment, while the service goes on writing. */
export function inSnapshot<Result>(database: Database, read: (db: Db) => Promise<Result>): Promise<Result> {
  return database.db.connection().execute(async (db) => {
    await sql.raw(database.beginSnapshot).execute(db);
    try {
      return await read(db);
    } finally {
      await sql`rollback`.execute(db);
    }
  });
}

async function* batchesOf(db: Db, { name, key }: Table): AsyncGenerator<Row[]> {
  if (key.length === 0) throw new Error(`The table ${name} has no primary key, so it cannot be copied.`);
  const columns = sql.join(key.map((column) => sql.ref(column)));
  const first = untyped(db).selectFrom(name).selectAll().orderBy(columns).limit(BATCH);
  for (let rows = await first.execute(); rows.length > 0;) {
    yield rows;
    const last = rows.at(-1) ?? {};
    rows = await first.where(sql<boolean>`(${columns}) > (${sql.join(key.map((column) => last[column]))})`).execute();
  }
}

/** Replaces the target's rows with the source's, and gives their number. Both must be of one format. */
export async function copyTables(tables: readonly Table[], source: Db, target: Db, progress: Progress) {
  for (const { name } of tables.toReversed()) await untyped(target).deleteFrom(name).execute();
  let all = 0;
  for (const table of tables) {
    const total = await countRows(source, table.name);
    let done = 0;
    progress(table.name, done, total);
    for await (const rows of batchesOf(source, table)) {
      await untyped(target).insertInto(table.name).values(rows).execute();
      progress(table.name, (done += rows.length), total);
      // SQLite never yields, and a signal must be heard.
      await nextTurn();
    }
    const arrived = await countRows(target, table.name);
    if (arrived !== total) throw new Error(`${table.name} has ${total} rows, but ${arrived} arrived.`);
    all += total;
  }
  return all;
}
