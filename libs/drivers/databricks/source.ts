import { type Call, type Network, type Source, type Warning, z } from 'datalake-connector/driver-sdk';
import { allRows, shapedAnswer, type Statement, warehouseSource } from 'datalake-connector/driver-sdk/warehouse';
import { dialect } from './dialect';
import { HiveMetastore } from './hive-metastore';
import type { Configuration } from './configuration';
import { DatabricksStatement } from './statement';
import { UnityCatalog } from './unity-catalog';
import { Workspace } from './workspace';

const NOT_RUNNING: Warning = {
  code: 'item-skipped',
  detail: 'No table was read, since the SQL warehouse is not running and a check does not start it.',
};

export function openDatabricks(configuration: Configuration, network: Network): Source {
  const workspace = new Workspace(configuration, network);
  const scope = { catalog: configuration.catalog.toLowerCase(), schemas: configuration.schemas };
  const execute = (statement: Statement): DatabricksStatement => new DatabricksStatement(workspace, statement);
  const warehouse = async ({ signal }: Call) => {
    const path = `2.0/sql/warehouses/${await workspace.warehouseId(signal)}`;
    return shapedAnswer('Databricks', z.object({ state: z.string().optional() }), await workspace.ask(path, signal));
  };
  const isHive = scope.catalog === 'hive_metastore';
  return warehouseSource({
    dialect,
    scope,
    execute,
    catalog: isHive ? new HiveMetastore(execute) : new UnityCatalog(workspace, scope.catalog),
    check: warehouse,
    async tryRead(statement, call) {
      // A statement would start a stopped warehouse, and its bill. To list hive_metastore has started it anyway.
      if (!isHive && (await warehouse(call)).state !== 'RUNNING') return { warnings: [NOT_RUNNING] };
      await allRows(execute(statement), call);
      return {};
    },
  });
}
