import { join } from 'node:path';
import { Api } from './api';

export const SCRIPTED_DRIVER = join(__dirname, 'scripted-driver.mjs');

/** Starts services for a test file, and stops them after each test, or with `afterAll` after all of them. */
export function serviceStarter(after: typeof afterEach = afterEach) {
  const started: Promise<Api>[] = [];
  after(() => Promise.allSettled(started.splice(0).map(async (api) => (await api).service.stop())));
  return (env): Promise<Api> => {
    const api = Api.start({ CONNECTOR_DRIVERS: SCRIPTED_DRIVER, ...env });
    started.push(api);
    return api;
  };
}

/** A link that one replica gave, for asking any of them, as a load balancer would. */
export function onAnyReplica(link: string): string {
  const { pathname, search } = new URL(link);
  return pathname + search;
}

export const setField = (path: string, value: unknown) => [{ op: 'add', path, value }];
