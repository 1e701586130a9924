import type { Driver } from 'datalake-connector/driver-sdk';
import azureBlobstore from '../libs/drivers/azure-blobstore';
import gcs from '../libs/drivers/gcs';
import postgres from '../libs/drivers/postgres';

/** The only file of the service that names a connection type. */
export const builtInDrivers: readonly Driver[] = [azureBlobstore, gcs, postgres];
