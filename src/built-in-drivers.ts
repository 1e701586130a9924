import type { Driver } from 'datalake-connector/driver-sdk';

/** The only file of the service that names a connection type. */
export const builtInDrivers: readonly Driver[] = [];
