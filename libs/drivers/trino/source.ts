import type { Network, Source } from 'datalake-connector/driver-sdk';
import { allRows, type Statement, warehouseSource } from 'datalake-connector/driver-sdk/warehouse';
import { TrinoCatalog } from './catalog';
import { Coordinator } from './coordinator';
import { dialect } from './dialect';
import type { Configuration } from './configuration';
import { TrinoQuery } from './query';

export function openTrino(configuration: Configuration, network: Network): Source {
  const coordinator = new Coordinator(configuration, network);
  const execute = (statement: Statement): TrinoQuery => new TrinoQuery(coordinator, statement);
  const scope = { catalog: configuration.catalog.toLowerCase(), schemas: configuration.schemas };
  return warehouseSource({
    dialect,
    scope,
    execute,
    catalog: new TrinoCatalog(scope.catalog, execute),
    tryRead: (statement, call) => allRows(execute(statement), call).then(() => ({})),
  });
}
