import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { DuckDBInstance } from '@duckdb/node-api';
import { RunningQuery } from './running-query';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

it('keeps the memory of a chunk that a page ends within', async () => {
  const instance = await DuckDBInstance.create();
  const [connection, other] = [await instance.connect(), await instance.connect()];
  const texts = (letter) => `SELECT repeat('${letter}', 40) || i AS v FROM range(2000) r(i)`;
  const query = await RunningQuery.start(connection, {
    sandbox: { paths: [], views: [] },
    sql: texts('a'),
    parameters: [],
    masks: [],
  });
  const lines = [];
  for (let hasMore = true; hasMore;) {
    const page = await query.page({ maxRows: 250, maxBytes: Infinity });
    lines.push(...page.lines.join('').trim().split('\n'));
    hasMore = page.hasMore;
    collectGarbage();
    await nextTurn();
    // Memory that was freed would now be used again.
    for (let round = 0; round < 8; round++) await other.runAndReadAll(texts('b'));
  }
  expect(lines).toEqual(Array.from({ length: 2000 }, (_, index) => `{"v":"${'a'.repeat(40)}${index}"}`));
  instance.closeSync();
});
