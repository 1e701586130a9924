import { Inject, Injectable } from '@nestjs/common';
import { FileTables } from 'datalake-connector/file-tables';
import { Store } from '../store/store';
import { Background } from './background';
import { LOGGER, type Logger } from './logger';
import { Replica } from './replicas/replica';

/** After the start too, since a process that shares the folder can die at any time. */
const SWEEP_EVERY_MS = 60_000;

/** Removes the clear copies of data that killed processes left in the file cache. The start does not wait for it. */
@Injectable()
export class CacheSweep {
  constructor(
    fileTables: FileTables,
    store: Store,
    replica: Replica,
    background: Background,
    @Inject(LOGGER) logger: Logger,
  ) {
    let reported = '';
    background.every(SWEEP_EVERY_MS, 'Sweeping the file cache', async () => {
      const folders = await fileTables.sweep(() => store.isOnlyProcess(replica.id));
      if (folders.length > 0 && folders.join() !== reported)
        logger.warn(
          { folders },
          'These cache folders hold copies of data. Delete them if no running process uses them',
        );
      reported = folders.join();
    });
  }
}
