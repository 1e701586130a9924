import { type Call, DriverError, mapConcurrently, z } from 'datalake-connector/driver-sdk';
import {
  allRows,
  type Catalog,
  type Execution,
  shapedAnswer,
  type Statement,
  type Table,
} from 'datalake-connector/driver-sdk/warehouse';

/** What the Hive metastore allows in a name. */
const NAME = /^\w+$/;
const MISSING = /\[(SCHEMA_NOT_FOUND|TABLE_OR_VIEW_NOT_FOUND)\]/;
const CLOSED = /\[INSUFFICIENT_PERMISSIONS\]/;

const textRows = z.array(z.array(z.string().nullable()));

/** SHOW TABLES also names tables that the account may not read, which Unity Catalog would leave out. */
function unlessClosed(error: unknown): undefined {
  if (error instanceof DriverError && CLOSED.test(error.message)) return undefined;
  throw error;
}

/** The legacy metastore has no REST API, so it is asked through the warehouse. */
export class HiveMetastore implements Catalog {
  constructor(private readonly execute: (statement: Statement) => Execution) {}

  schemaNames(call: Call): Promise<string[]> {
    return this.column(0, 'SHOW SCHEMAS IN hive_metastore', call);
  }

  async hasSchema(schema: string, call: Call): Promise<boolean> {
    return (await this.schemaNames(call)).includes(schema);
  }

  async tableNames(schema: string, call: Call): Promise<string[]> {
    return NAME.test(schema) ? this.column(1, `SHOW TABLES IN hive_metastore.\`${schema}\``, call) : [];
  }

  async tables(schema: string, names: readonly string[], call: Call): Promise<Table[]> {
    const possible = names.filter((name) => NAME.test(schema) && NAME.test(name));
    const found = await mapConcurrently(possible, 4, call, async (name, each) => {
      const result = await this.ask(`SELECT * FROM hive_metastore.\`${schema}\`.\`${name}\` LIMIT 0`, each).catch(
        unlessClosed,
      );
      return result ? [{ schema, name, fields: result.fields }] : [];
    });
    return found.flat();
  }

  private async column(index: number, sql: string, call: Call): Promise<string[]> {
    const rows = shapedAnswer('Databricks', textRows, (await this.ask(sql, call))?.rows ?? []);
    return rows.flatMap((row) => row[index] ?? []);
  }

  private async ask(sql: string, call: Call) {
    try {
      return await allRows(this.execute({ sql, parameters: [] }), call);
    } catch (error) {
      if (error instanceof DriverError && MISSING.test(error.message)) return undefined;
      throw error;
    }
  }
}
