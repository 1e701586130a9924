import type { Network, Source } from 'datalake-connector/driver-sdk';
import { type Statement, warehouseSource } from 'datalake-connector/driver-sdk/warehouse';
import { dialect } from './dialect';
import { HiveMetastore } from './hive-metastore';
import type { Configuration } from './index';
import { DatabricksStatement } from './statement';
import { UnityCatalog } from './unity-catalog';
import { Workspace } from './workspace';

export function openDatabricks(configuration: Configuration, network: Network): Source {
  const workspace = new Workspace(configuration, network);
  const scope = { catalog: configuration.catalog.toLowerCase(), schemas: configuration.schemas };
  const execute = (statement: Statement): DatabricksStatement => new DatabricksStatement(workspace, statement);
  return warehouseSource({
    dialect,
    scope,
    execute,
    catalog:
      scope.catalog === 'hive_metastore' ? new HiveMetastore(execute) : new UnityCatalog(workspace, scope.catalog),
    // A statement would start a stopped warehouse, and its bill.
    check: async ({ signal }) => workspace.ask(`2.0/sql/warehouses/${await workspace.warehouseId(signal)}`, signal),
  });
}
