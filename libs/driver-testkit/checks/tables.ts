import assert from 'node:assert/strict';
import type { RowPage } from 'datalake-connector/driver-sdk';
import { MANY } from '../fixture';
import { patientCall } from '../open-source';
import { assertSame, type Checks, type Trial } from '../trial';
import { assertRows, type DataModel, idsOf, NDJSON, type Row, rowsOf, streamedRows, tablePath } from './table-rows';

interface ListedTable {
  readonly name: string;
  readonly flat_unique_name: string;
  readonly dataModel: DataModel;
}

const dataPath = (trial: Trial, table: string, query = ''): string =>
  `${tablePath(trial, trial.nameOf(table))}/data?${query}`;

async function read(trial: Trial, table: string, query?: string): Promise<Row[]> {
  return rowsOf(await trial.service.pages(dataPath(trial, table, query)));
}

export const tableChecks: Checks = {
  'lists every table once, and describes and reads it by either name': async (trial) => {
    const pages = await trial.service.pages<{ tables: ListedTable[] }>(`${trial.connection}/tables?pageSize=2`);
    const tables = pages.flatMap(({ body }) => body.tables);
    assertSame(
      tables.map(({ name }) => name).sort(),
      trial.tables.map(({ name }) => trial.nameOf(name)).sort(),
      'names',
    );
    for (const seed of trial.tables) {
      const table = tables.find(({ name }) => name === trial.nameOf(seed.name)) ?? assert.fail(seed.name);
      assert.match(table.flat_unique_name, /^[a-z0-9_]+$/);
      assertSame(
        Object.keys(table.dataModel.properties),
        seed.columns.map(({ name }) => name),
        `columns of ${seed.name}`,
      );
      for (const name of [table.name, table.flat_unique_name]) {
        const { body } = await trial.service.ok<ListedTable>(`${tablePath(trial, name)}/info`);
        assertSame([body.name, body.dataModel], [table.name, table.dataModel], `info of ${name}`);
        assertRows(rowsOf(await trial.service.pages(`${tablePath(trial, name)}/data`)), seed, `rows of ${name}`);
      }
    }
  },

  'gives exact values, in pages and in a stream': async (trial) => {
    assertRows(await read(trial, 'exact'), trial.seeded('exact'), 'rows');
    assertRows(
      streamedRows(await trial.service.ok(dataPath(trial, 'exact'), undefined, NDJSON)),
      trial.seeded('exact'),
      'streamed rows',
    );
  },

  [`gives each row once at page edges, with and without a key, and over ${MANY} rows`]: async (trial) => {
    assertRows(await read(trial, 'many', 'pageSize=100'), trial.seeded('many'), 'rows of many');
    for (const table of ['few', 'unkeyed', 'empty']) {
      for (const pageSize of [1, 2, 5, 6, 7]) {
        const pages = await trial.service.pages<{ data: Row[] }>(dataPath(trial, table, `pageSize=${pageSize}`));
        assert.ok(
          pages.every(({ body }) => body.data.length <= pageSize),
          'A page is too long.',
        );
        assertRows(rowsOf(pages), trial.seeded(table), `${table} in pages of ${pageSize}`);
      }
    }
  },

  'gives each row once when pages end on their size': (trial) =>
    trial.withSource(async ({ tables = assert.fail('The source has no tables.') }) => {
      for (const name of ['few', 'unkeyed']) {
        const request = { table: trial.nameOf(name), filters: [], maxRows: 5, maxBytes: 30 };
        let page: RowPage | undefined = await tables.read(request, patientCall);
        let text = '';
        while (page) {
          assert.ok(page.rows.count <= 2, 'A page goes on past maxBytes.');
          text += page.rows.ndjson.toString();
          const { cursor, next: state }: RowPage = page;
          page = await (cursor?.next(request, patientCall) ??
            (state === undefined ? undefined : tables.read({ ...request, state }, patientCall)));
        }
        assertRows(streamedRows({ text }), trial.seeded(name), `rows of ${name}`);
      }
    }),

  'applies filters, columns and a limit across pages': async (trial) => {
    const filters = {
      'filter[id][gt]=2&filter[id][lte]=5': [3, 4, 5],
      'filter[id][gte]=2&filter[id][lt]=5&filter[id][ne]=3': [2, 4],
      'filter[label][in]=S1,S5,none': [1, 5],
      'filter[label][eq]=S2': [2],
      'filter[label][ne]=S2': [1, 4, 5],
      'filter[label][lt]=S4': [1, 2],
      'filter[label][isNull]=true': [3, 6],
      [`filter[label][eq]=${encodeURIComponent("S1' OR '1'='1")}`]: [],
    };
    for (const table of ['few', 'unkeyed']) {
      for (const [query, ids] of Object.entries(filters))
        assertSame(idsOf(await read(trial, table, `${query}&pageSize=2`)), ids, query);
      for (const limit of [0, 3, 4])
        assertSame((await read(trial, table, `limit=${limit}&pageSize=2`)).length, limit, 'limit');
      const rows = await read(trial, table, 'columns=label&pageSize=4');
      assertSame(rows.map(Object.keys), Array(6).fill(['label']), 'columns');
    }
    // Numbers that are compared as text, or as doubles, give other rows here.
    const typed = {
      'filter[a_bigint][gt]=9007199254740992': [1],
      'filter[a_decimal_38_10_][gt]=9': [1],
      'filter[a_double_precision][lt]=1e-1': [],
      'filter[a_timestamp_with_time_zone][lt]=1970-01-01T00:00:00.000Z': [2],
      'filter[a_timestamp][eq]=2020-05-27T12:22:27.000': [1],
    };
    for (const [query, ids] of Object.entries(typed)) assertSame(idsOf(await read(trial, 'exact', query)), ids, query);
  },

  'refuses an unknown table or column, and stays healthy': async (trial) => {
    const connection = await trial.connect();
    const ask = (table: string, route: string) =>
      trial.service.ask(`${connection}/table/${encodeURIComponent(table)}/${route}`);
    for (const route of ['info', 'data']) {
      for (const table of [trial.nameOf('nothing'), `${trial.nameOf('few')}; --`])
        assertSame((await ask(table, route)).code, 'table-not-found', table);
    }
    for (const query of ['columns=nothing', 'filter[nothing][eq]=1', 'filter[id][eq]=one']) {
      assertSame((await ask(trial.nameOf('few'), `data?${query}`)).status, 400, query);
    }
    assertSame((await trial.service.ok<{ status: string }>(`${connection}/health`)).body.status, 'UP', 'health');
  },
};
