import type { Network, Source } from 'datalake-connector/driver-sdk';
import { type Statement, warehouseSource } from 'datalake-connector/driver-sdk/warehouse';
import { TrinoCatalog } from './catalog';
import { Coordinator } from './coordinator';
import { dialect } from './dialect';
import type { Configuration } from './index';
import { TrinoQuery } from './query';

export function openTrino(configuration: Configuration, network: Network): Source {
  const coordinator = new Coordinator(configuration, network);
  const execute = (statement: Statement): TrinoQuery => new TrinoQuery(coordinator, statement);
  const scope = { catalog: configuration.catalog.toLowerCase(), schemas: configuration.schemas };
  // The catalog is read by statements, so to list it proves that they run.
  return warehouseSource({ dialect, scope, execute, catalog: new TrinoCatalog(scope.catalog, execute) });
}
