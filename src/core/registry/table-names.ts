import { DriverError } from 'datalake-connector/driver-sdk';
import type { TableNames } from 'datalake-connector/file-tables';
import { StoreUnavailable } from '../../store/database';
import { type TableNamesRepository, TooManyNames } from '../../store/table-names.repository';

/** The store's outage is not the backend's, and must not count against the connection's health. */
function fail(error: unknown): never {
  if (error instanceof TooManyNames) throw new DriverError('too-large', error.message, { local: true });
  const detail = "The connector's store, which has the names of discovered tables, is unavailable. Try again.";
  throw error instanceof StoreUnavailable ? new DriverError('busy', detail, { local: true }) : error;
}

export function storedTableNames(repository: TableNamesRepository, connectionId: string): TableNames {
  return {
    claim: (requests) => repository.claim(connectionId, requests).catch(fail),
    originOf: (flatName) => repository.find(connectionId, flatName).catch(fail),
  };
}
