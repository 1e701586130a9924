import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { mapConcurrently } from '../async/concurrency';
import type { Call, Warning } from '../driver';
import { DriverError, type DriverErrorKind, isFaultOfOneTable } from '../errors';
import { flatTableName } from '../table-names';
import type { TableInfo, TableListRequest, TablePage } from '../tables';
import type { Engine, Table, TableName } from './engine';
import { partsOfName, sqlName } from './names';
import { folded, holdsSchema, withinScope } from './scope';
import { columnsOf } from '../values/schema';

/** Some engines describe one table a request. */
const MAX_TABLES_A_PAGE = 100;
const MAX_SCHEMAS_A_PAGE = 25;
const TABLES_AT_ONCE = 4;
/** Shares of a call's remaining time: after the first its tables are also asked for singly, and after the second given up. */
const [SLOW, TOO_SLOW] = [0.25, 0.75];
const NEVER_OF_CATALOG: readonly DriverErrorKind[] = ['invalid-request', 'not-found', 'expired', 'cancelled'];
const NOT_IN_TIME = 'The engine did not describe the table in time. Its info may say why.';
const FLAT_SUFFIX = /_[0-9a-f]{12}$/;

/** The schema that a page ended in, and the last table that it gave of it. */
const listState = z.tuple([z.string(), z.string()]);

/** The caller wrote no question to the catalog, so one that the engine refuses or stops is the backend's failure. */
async function ofCatalog<Answer>(question: Promise<Answer>, { signal }: Call): Promise<Answer> {
  try {
    return await question;
  } catch (error) {
    const blamesCaller = error instanceof DriverError && NEVER_OF_CATALOG.includes(error.kind);
    throw blamesCaller && !signal.aborted ? new DriverError('backend-error', error.message, { signedIn: true }) : error;
  }
}

/** Lists the tables within a connection's scope, and finds one by either of its names. */
export class Directory {
  constructor(private readonly engine: Engine) {}

  /** In order. Throws `misconfigured` if the catalog, or a schema that the connection names, is missing. */
  async schemas(call: Call): Promise<string[]> {
    const { catalog, dialect, scope } = this.engine;
    for (const schema of scope.schemas ?? []) {
      if (await ofCatalog(catalog.hasSchema(folded(dialect, schema), call), call)) continue;
      const name = [scope.catalog, schema].filter(Boolean).join('.');
      const message = `${name} does not exist, or the account may not see it. Check its name.`;
      throw new DriverError('misconfigured', message);
    }
    const names = (scope.schemas ?? (await ofCatalog(catalog.schemaNames(call), call))).map((name) =>
      folded(dialect, name),
    );
    return [...new Set(names)].filter((name) => holdsSchema(this.engine, name)).sort();
  }

  async list({ pageSize, state }: TableListRequest, call: Call): Promise<TablePage> {
    const [lastSchema, lastName] = listState.optional().parse(state) ?? ['', ''];
    const schemas = await this.schemas(call);
    const tables: TableInfo[] = [];
    const warnings: Warning[] = [];
    let room = Math.min(pageSize, MAX_TABLES_A_PAGE);
    for (const [index, schema] of schemas.filter((name) => name >= lastSchema).entries()) {
      if (room === 0 || index === MAX_SCHEMAS_A_PAGE) return { tables, warnings, next: [schema, ''] };
      const all = await this.tableNames(schema, call).catch((error: unknown) => {
        // When no schema can be listed, the fault is the connection's.
        if (!isFaultOfOneTable(error) || warnings.length === schemas.length - 1) throw error;
        warnings.push({ code: 'item-skipped', detail: `The tables of ${schema} are left out. ${error.message}` });
        return [];
      });
      const remaining = all.filter((name) => schema > lastSchema || name > lastName).sort();
      const names = remaining.slice(0, room);
      const described = names.length > 0 ? await this.describedInTime(schema, names, call) : [];
      for (const table of described) tables.push(await this.infoOf(table, schemas, call));
      if (remaining.length > room) return { tables, warnings, next: [schema, names.at(-1) ?? ''] };
      room -= names.length;
    }
    return { tables, warnings };
  }

  async describe(name: string, call: Call): Promise<TableInfo> {
    return this.infoOf(await this.find(name, call), await this.schemas(call), call);
  }

  async find(text: string, call: Call): Promise<Table> {
    const table = await this.byEitherName(text, call);
    if (table.failure) throw table.failure;
    return table;
  }

  private async byEitherName(text: string, call: Call): Promise<Table> {
    const name = withinScope(this.engine, partsOfName(this.engine.dialect, text));
    const [named] = name ? await this.tablesCalled([name], call) : [];
    if (named) return named;
    const schemas = await this.schemas(call);
    const [flat] = /^[a-z0-9_]+$/.test(text) ? await this.byFlatName(text, schemas, call) : [];
    if (!flat) throw new DriverError('not-found', `Table ${text} does not exist.`);
    return flat;
  }

  private async byFlatName(flat: string, schemas: readonly string[], call: Call): Promise<Table[]> {
    const plain = await this.claimants(flat, schemas, call);
    if (plain.length > 0 || !FLAT_SUFFIX.test(flat)) return plain;
    const suffixed = (...parts: string[]): string => flatTableName(parts, { collides: true });
    for (const schema of schemas.filter((one) => flat.startsWith(suffixed(one).replace(FLAT_SUFFIX, '')))) {
      const name = (await this.tableNames(schema, call)).find((one) => suffixed(schema, one) === flat);
      if (name !== undefined) return this.tablesCalled([{ schema, name }], call);
    }
    return [];
  }

  /** The tables whose names, unaltered, join to a flat name, as `a_b.c` and `a.b_c` do. The first one keeps it. */
  private async claimants(flat: string, schemas: readonly string[], call: Call): Promise<Table[]> {
    const names = schemas
      .filter((schema) => flat.startsWith(`${schema}_`))
      .map((schema) => ({ schema, name: flat.slice(schema.length + 1) }));
    return (await this.tablesCalled(names, call)).sort((a, b) => (a.createdAt ?? 0) - (b.createdAt ?? 0));
  }

  private async tablesCalled(names: readonly TableName[], call: Call): Promise<Table[]> {
    const tables: Table[] = [];
    for (const { schema, name } of names) {
      const [table] = await this.described(schema, [name], call);
      // An engine may refuse a name that no table has in the same way as a table that is closed or broken.
      if (table && (!table.failure || (await this.tableNames(schema, call)).includes(name))) tables.push(table);
    }
    return tables;
  }

  private tableNames(schema: string, call: Call): Promise<string[]> {
    return ofCatalog(this.engine.catalog.tableNames(schema, call), call);
  }

  /** One table can stall the question about all: Trino tries for minutes to read an Iceberg table's damaged metadata. */
  private async describedInTime(schema: string, names: readonly string[], call: Call): Promise<Table[]> {
    if (call.deadline === undefined) return this.described(schema, names, call);
    const timeLeft = Math.max(0, call.deadline - Date.now());
    const answered = new AbortController();
    const both = { ...call, signal: AbortSignal.any([call.signal, answered.signal]) };
    const patience = AbortSignal.timeout(Math.round(timeLeft * TOO_SLOW));
    const alone = async (name: string, each: Call): Promise<Table[]> => {
      try {
        patience.throwIfAborted();
        return await this.described(schema, [name], { ...each, signal: AbortSignal.any([each.signal, patience]) });
      } catch (error) {
        if (each.signal.aborted || !patience.aborted) throw error;
        return [
          { schema, name, fields: [], failure: new DriverError('backend-error', NOT_IN_TIME, { signedIn: true }) },
        ];
      }
    };
    const singly = sleep(timeLeft * SLOW, undefined, { signal: answered.signal }).then(async () =>
      (await mapConcurrently(names, TABLES_AT_ONCE, both, alone)).flat(),
    );
    return Promise.race([this.described(schema, names, both), singly]).finally(() => answered.abort());
  }

  /** A table that cannot be described comes with its `failure`, and spoils no other. */
  private async described(schema: string, names: readonly string[], call: Call): Promise<Table[]> {
    try {
      return await ofCatalog(this.engine.catalog.tables(schema, names, call), call);
    } catch (failure) {
      if (!isFaultOfOneTable(failure)) throw failure;
      if (names.length === 1) return names.map((name) => ({ schema, name, fields: [], failure }));
      const alone = (name: string, each: Call) => this.described(schema, [name], each);
      return (await mapConcurrently(names, TABLES_AT_ONCE, call, alone)).flat();
    }
  }

  private async infoOf(table: Table, schemas: readonly string[], call: Call): Promise<TableInfo> {
    const { schema, name, description, rowCount, rowCountIsEstimate, fields, failure } = table;
    const flat = flatTableName([schema, name]);
    const mayCollide =
      flat === `${schema}_${name}` && schemas.some((one) => one !== schema && flat.startsWith(`${one}_`));
    const [keeper = table] = mayCollide ? await this.claimants(flat, schemas, call) : [];
    return {
      name: sqlName(this.engine.dialect, table),
      flatName: flatTableName([schema, name], { collides: keeper.schema !== schema }),
      description,
      rowCount,
      rowCountIsEstimate,
      columns: columnsOf(fields),
      failure,
    };
  }
}
