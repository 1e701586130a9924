import { ExactNumber } from 'datalake-connector/driver-sdk';
import { openSource, patientCall, type TestSource } from 'datalake-connector/driver-testkit';

export const LIMITS = { maxRows: 1000, maxBytes: 1e6 };

const exact = (value) =>
  typeof value === 'number' ? new ExactNumber(String(value)) : Array.isArray(value) ? value.map(exact) : value;

/** The lines of a page and of all that follow it. */
export async function linesOf(first): Promise<string[]> {
  const lines = [];
  for (let page = await first; page; page = await page.cursor?.next(LIMITS, patientCall)) {
    lines.push(...page.rows.ndjson.toString().split('\n').slice(0, -1));
  }
  return lines;
}

export const rowsOf = async (first) => (await linesOf(first)).map((line) => JSON.parse(line));

/** A stand-in for the tests of one file, with a table `study.numbers` of the ids 1 to 25. */
export function withStandIn(engine, seed = '') {
  const opened: TestSource[] = [];
  const bench = {
    server: undefined,
    source: undefined as TestSource,
    async open(changes = {}, options = {}) {
      opened.push(await openSource(engine.driver, { ...bench.server.configuration, ...changes }, options));
      return opened.at(-1);
    },
    search: (query, parameters = [], { source = bench.source, call = patientCall, ...limits } = {}) =>
      source.search.run({ query, parameters: exact(parameters), ...LIMITS, ...limits }, call),
    read: (table, request = {}) => bench.source.tables.read({ table, filters: [], ...LIMITS, ...request }, patientCall),
    failureOf: (first) => bench.source.failureOf(linesOf(first)),
  };
  beforeAll(async () => {
    bench.server = await engine.start();
    const tables = `CREATE TABLE numbers AS SELECT range::INTEGER AS id FROM range(1, 26);
      CREATE TABLE private.patients AS SELECT 'Ada' AS name;`;
    await bench.server.lake.run(tables + seed, 'study');
  });
  beforeEach(async () => {
    bench.server.requests.length = 0;
    bench.source = await bench.open();
  });
  afterEach(async () => {
    await Promise.all(opened.splice(0).map((source) => source.close()));
    expect(bench.server.lake.reset()).toEqual([]);
  });
  afterAll(() => bench.server.stop());
  return bench;
}

export const ALL_IDS = Array.from({ length: 25 }, (_, index) => index + 1);
export const idsOf = async (first) => (await rowsOf(first)).map(({ id }) => Number(id));
