import { type DynamicModule, Module } from '@nestjs/common';
import { Settings } from '../config/settings';
import { CallsRepository } from '../store/calls.repository';
import { ConnectionsRepository } from '../store/connections.repository';
import { Keyring } from '../store/keyring';
import { Store } from '../store/store';
import { Authenticator } from './auth/authenticator';
import { BlobsService } from './blobs/blobs.service';
import { DownloadLinks } from './blobs/download-links';
import { DownloadsService } from './blobs/downloads.service';
import { ConnectionsService } from './connections/connections.service';
import { CallLog } from './health/call-log';
import { ChecksService } from './health/checks.service';
import { HealthService } from './health/health.service';
import { Lifecycle } from './lifecycle';
import { LOGGER, type Logger } from './logger';
import { PageTokens } from './paging/page-tokens';
import { ConnectionTypes } from './registry/connection-types';
import { ConnectorRegistry } from './registry/connector-registry';
import { SourcePool } from './registry/source-pool';
import { OpenQueries } from './tables/open-queries';
import { RowPager } from './tables/row-pager';
import { RowStreamer } from './tables/row-streamer';
import { TablesService } from './tables/tables.service';

/** What can refuse to start, and so is made before Nest is. */
export interface Foundations {
  readonly settings: Settings;
  readonly logger: Logger;
  readonly keyring: Keyring;
  readonly store: Store;
  readonly types: ConnectionTypes;
}

const internal = [ConnectionsRepository, CallsRepository, SourcePool, CallLog, OpenQueries, DownloadLinks];
const services = [
  Authenticator,
  PageTokens,
  ConnectorRegistry,
  ConnectionsService,
  ChecksService,
  HealthService,
  BlobsService,
  DownloadsService,
  TablesService,
  RowPager,
  RowStreamer,
  Lifecycle,
];

@Module({})
export class CoreModule {
  static on({ settings, logger, keyring, store, types }: Foundations): DynamicModule {
    return {
      module: CoreModule,
      global: true,
      providers: [
        { provide: Settings, useValue: settings },
        { provide: LOGGER, useValue: logger },
        { provide: Keyring, useValue: keyring },
        { provide: Store, useValue: store },
        { provide: ConnectionTypes, useValue: types },
        ...internal,
        ...services,
      ],
      exports: [Settings, LOGGER, ConnectionTypes, ...services],
    };
  }
}
