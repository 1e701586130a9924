import assert from 'node:assert/strict';
import type { Call } from 'datalake-connector/driver-sdk';
import { BINARY_KEY } from '../fixture';
import type { TestSource } from '../open-source';
import { assertSame, type Checks, failureOnAbort, type Trial } from '../trial';

interface CheckAnswer {
  readonly success: boolean;
  readonly steps: { name: string; success: boolean }[];
}

/** Asks for a list and for one item, and requires both to blame the backend. */
async function assertBackendFails(trial: Trial, connection: string, code?: string): Promise<void> {
  const requests: [string, object?][] = trial.driver.apis.includes('blobs')
    ? [['blobs'], ['blobs/access/https', { id: trial.keyOf(BINARY_KEY) }]]
    : [['tables'], [`table/${encodeURIComponent(trial.nameOf('few'))}/data`]];
  for (const [route, json] of requests) {
    const answer = await trial.service.ask(`${connection}/${route}`, json);
    assertSame([answer.status, answer.code], [502, code ?? answer.code], route);
  }
  assertSame((await trial.service.ok<{ status: string }>(`${connection}/health`)).body.status, 'DOWN', 'health');
}

/** The name of the first step that fails. */
async function failedStep(trial: Trial, connection: string): Promise<string | undefined> {
  const { body } = await trial.service.ok<CheckAnswer>(`${connection}/check`, {});
  return body.steps.find(({ success }) => !success)?.name;
}

function operations(trial: Trial, source: TestSource): ((call: Call) => Promise<unknown>)[] {
  const { blobs, tables } = source;
  const [key, table] = [trial.keyOf(BINARY_KEY), trial.nameOf('few')];
  return [
    (call: Call) => source.check(call),
    blobs && ((call: Call) => blobs.list({ prefix: '', pageSize: 5 }, call)),
    blobs && ((call: Call) => blobs.stat(key, call)),
    blobs && ((call: Call) => blobs.read(key, {}, call)),
    tables && ((call: Call) => tables.list({ pageSize: 5 }, call)),
    tables && ((call: Call) => tables.describe(table, call)),
    tables && ((call: Call) => tables.read({ table, filters: [], maxRows: 10, maxBytes: 1e6 }, call)),
  ].filter((operation) => operation !== undefined);
}

export const failureChecks: Checks = {
  'passes its check, and has each API that it declares': async (trial) => {
    assertSame(await failedStep(trial, trial.connection), undefined, 'failed step');
    await trial.withSource((source) => {
      for (const api of trial.driver.apis) assert.ok(source[api], `The source lacks ${api}.`);
      return Promise.resolve();
    });
  },

  'fails with 502 during an outage, never with an empty answer, and recovers': async (trial) => {
    const connection = await trial.connect();
    const code = trial.backend.outage ? undefined : 'backend-unreachable';
    await trial.duringOutage(() => assertBackendFails(trial, connection, code));
    assertSame(await failedStep(trial, connection), undefined, 'failed step after the outage');
  },

  'tells refused credentials from a missing source': async (trial) => {
    const { wrongCredentials, missing, secrets = [] } = trial.backend;
    assert.ok(wrongCredentials ?? secrets.length === 0, 'Give wrongCredentials.');
    if (wrongCredentials) {
      const connection = await trial.connect(wrongCredentials);
      await assertBackendFails(trial, connection, 'backend-unauthenticated');
      assertSame(await failedStep(trial, connection), 'sign in', 'failed step');
    }
    if (missing) await assertBackendFails(trial, await trial.connect(missing), 'backend-misconfigured');
  },

  'stops every operation when its signal aborts': (trial) =>
    trial.withSource(async (source) => {
      const all = operations(trial, source);
      for (const operation of all) await source.failureOf((async () => operation({ signal: AbortSignal.abort() }))());
      if (trial.links.length === 0) return;
      await trial.withLinks('hang', async () => {
        await Promise.all(all.map((operation) => failureOnAbort(source, (signal) => operation({ signal }))));
      });
    }),
};

/** Runs last, over all that the other checks made the service say. */
export const secrecyChecks: Checks = {
  'shows its secrets in no answer, log line or store file': async (trial) => {
    const { secrets = [] } = trial.backend;
    const { body } = await trial.service.ok<{ secretsSet: string[] }>(trial.connection);
    assert.ok(secrets.length > 0 || body.secretsSet.length === 0, 'Give the secrets of the configuration.');
    const written = await trial.service.everythingWritten();
    secrets.forEach((secret, index) => {
      const forms = [
        secret,
        encodeURIComponent(secret),
        JSON.stringify(secret).slice(1, -1),
        Buffer.from(secret).toString('base64'),
      ];
      assert.ok(!forms.some((form) => written.includes(form)), `secrets[${index}] was shown or stored in the clear.`);
    });
  },
};
