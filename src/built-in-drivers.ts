import type { Driver } from 'datalake-connector/driver-sdk';
import azureBlobstore from '../libs/drivers/azure-blobstore';
import bigquery from '../libs/drivers/bigquery';
import databricks from '../libs/drivers/databricks';
import filesystem from '../libs/drivers/filesystem';
import gcs from '../libs/drivers/gcs';
import httpApi from '../libs/drivers/http-api';
import https from '../libs/drivers/https';
import mysql from '../libs/drivers/mysql';
import postgres from '../libs/drivers/postgres';
import s3 from '../libs/drivers/s3';
import trino from '../libs/drivers/trino';

/** The only file of the service that names a connection type. */
export const builtInDrivers: readonly Driver[] = [
  azureBlobstore,
  bigquery,
  databricks,
  filesystem,
  gcs,
  httpApi,
  https,
  mysql,
  postgres,
  s3,
  trino,
];
