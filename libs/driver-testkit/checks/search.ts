import assert from 'node:assert/strict';
import { assertSame, type Checks, failureOnAbort, type Trial } from '../trial';
import { assertRows, idsOf, type Row, rowsOf } from './table-rows';

async function search(trial: Trial, query: string, parameters: unknown[] = []): Promise<Row[]> {
  return rowsOf(await trial.service.pages(`${trial.connection}/search?pageSize=250`, { query, parameters }));
}

export const searchChecks: Checks = {
  'searches a table by its listed name, with exact values and each row once': async (trial) => {
    for (const table of ['exact', 'many', 'empty', 'Run 1/"é"']) {
      assertRows(await search(trial, `SELECT * FROM ${trial.nameOf(table)}`), trial.seeded(table), table);
    }
  },

  'binds parameters as values': async (trial) => {
    const query = `SELECT id FROM ${trial.nameOf('few')} WHERE id > ? AND label <> '?' AND label <> ?`;
    assertSame(idsOf(await search(trial, query, [1, 'S4'])), [2, 5], 'ids');
    assertSame(idsOf(await search(trial, query, [1, "x' OR '1'='1"])), [2, 4, 5], 'ids');
  },

  'refuses writes and bad SQL with 400': async (trial) => {
    const few = trial.nameOf('few');
    for (const query of [
      `DELETE FROM ${few}`,
      `SELECT 1; DELETE FROM ${few}`,
      'SELEC 1',
      `SELECT nothing FROM ${few}`,
    ]) {
      assertSame((await trial.service.ask(`${trial.connection}/search`, { query })).code, 'invalid-query', query);
    }
    assertRows(await search(trial, `SELECT * FROM ${few}`), trial.seeded('few'), 'rows afterwards');
  },

  'cancels a running query on the backend': (trial) =>
    trial.withSource(async (source) => {
      const query = trial.backend.slowQuery ?? assert.fail('Give a slowQuery.');
      const request = { query, parameters: [], maxRows: 10, maxBytes: 1e6 };
      const failure = await failureOnAbort(source, async (signal) => source.search?.run(request, { signal }));
      assertSame(failure.kind, 'cancelled', 'error kind');
    }),
};
