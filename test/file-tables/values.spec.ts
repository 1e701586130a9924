import Ajv from 'ajv';
import { RESERVED_WORDS } from '../../libs/driver-sdk/sql/names';
import { startPostgres } from '../support/postgres-server';
import { duckdb, formatsOf, parquet, useFileTables } from './harness';

const lake = useFileTables({ TZ: 'Asia/Tokyo' });

it('gives the values and the model that PostgreSQL gives', async () => {
  const columns = {
    boolean: ['true', 'false'],
    smallint: ['-32768', '1'],
    integer: ['2147483647', '0'],
    bigint: ['9007199254740993', '-9223372036854775808'],
    'decimal(38,10)': ['1234567890123456789012345678.0123456789', '-0.0000000001'],
    'decimal(3,3)': ['0.5', '0'],
    real: ['0.1', '16777216'],
    'double precision': ['NaN', '-Infinity'],
    varchar: ['\ufeff007', 'a "b"\\\n\t\u2028 🧬 '],
    date: ['0001-01-01', 'infinity'],
    time: ['12:00:00.12', '23:59:59.999999'],
    timestamp: ['1969-12-31 23:59:59.999999', '-infinity'],
    timestamptz: ['2024-03-01 00:30:00+01', '12020-05-27 12:22:27.12+00'],
    interval: ['14 months 3 days 04:05:06.7', '0 days'],
    json: ['{"n":9007199254740993}', '[0.1000000000000000000001,"é",null]'],
    uuid: ['a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', 'ffffffff-ffff-ffff-ffff-ffffffffffff'],
    bytea: ['abc', ''],
  };
  const select = (row) =>
    Object.entries(columns).map(
      ([type, texts]) => `CAST(${texts[row] === undefined ? 'NULL' : `'${texts[row]}'`} AS ${type}) AS "${type}"`,
    );
  const query = [0, 1, 2].map((row) => `SELECT ${select(row)}`).join(' UNION ALL ');
  const postgres = await startPostgres();
  try {
    const expected = await lake.api.post(`${await lake.api.connect('postgres', postgres.configuration)}/search`, {
      query,
    });
    expect(expected.body.data).toHaveLength(3);
    const table = await lake.connect({ 'a.parquet': parquet(query) });
    for (const { body, text } of [await table.data(), await table.search('FROM t'), await table.search(query)]) {
      expect(body).toEqual(expected.body);
      expect(text).toContain('{"n":9007199254740993}');
    }
    expect((await lake.api.get(`${table.path}/table/t/info`)).body.dataModel).toEqual(expected.body.dataModel);

    const row = expected.body.data[0];
    for (const column of Object.keys(row).filter((name) => !['json', 'interval'].includes(name))) {
      const filter = `filter[${encodeURIComponent(column)}][eq]=${encodeURIComponent(row[column])}`;
      expect([column, (await table.data(filter)).body.data]).toEqual([column, [row]]);
    }
  } finally {
    await postgres.stop();
  }
});

it('writes nested values, and the types that PostgreSQL lacks', async () => {
  const table = await lake.connect({});
  const { body } = await table.search(`SELECT
    [{'n': 9007199254740993, 'at': [DATE '2024-03-01', NULL]}, NULL] AS nested, MAP {1: 0.5::FLOAT} AS map,
    18446744073709551615::UBIGINT AS unsigned, '2024-03-01 00:00:00.123456789'::TIMESTAMP_NS AS nanos,
    DATE '0044-03-15 (BC)' AS ides, '[NaN, 1,]'::JSON AS loose, TIMETZ '01:02:03-05:30' AS clock, [1, 2]::INT[2] AS pair,
    union_value(k := 2::BIGINT) AS one, -0.0::DOUBLE AS zero, INTERVAL '-1.5 seconds' AS back, 1 AS a, 2 AS a`);
  expect(body.data).toEqual([
    {
      nested: [{ n: '9007199254740993', at: ['2024-03-01', null] }, null],
      ...{ map: { 1: 0.5 }, unsigned: '18446744073709551615', nanos: '2024-03-01T00:00:00.123456789' },
      ...{ ides: '-000043-03-15', loose: ['NaN', 1], clock: '01:02:03.000-05:30', pair: [1, 2], one: '2', zero: -0 },
      ...{ back: 'PT-1.5S', a: 1, a_2: 2 },
    },
  ]);
  expect(new Ajv({ strict: false, logger: false }).validate(body.dataModel, body.data[0])).toBe(true);
  expect((await table.search('SELECT row(1, 2)')).body.message).toMatch(/fields need names/);
});

it('writes nulls at every depth in their places, over many chunks', async () => {
  const nested = `CASE WHEN i % 7 > 0 THEN list_transform(range(i % 5), j -> CASE WHEN (i + j) % 3 > 0 THEN
    {'s': nullif('text that is not inlined ' || (i + j) % 4, 'text that is not inlined 1'), 'b': j = 1, 'l': [nullif(j, 1)::INT], 'm': MAP {'k': nullif(i % 9, 2)::INT}} END) END`;
  const table = await lake.connect({ 'a.parquet': parquet(`SELECT ${nested} AS v FROM range(5000) r(i)`) });
  const rows = await lake.api.rows(table.search('SELECT v, to_json(v) AS json FROM t'));
  expect(rows).toHaveLength(5000);
  expect(rows.map(({ v }) => v)).toEqual(rows.map(({ json }) => json));
});

describe('Parquet files whose types differ', () => {
  const files = {
    'a.parquet': parquet('SELECT 1::INT AS n, 0.5::DECIMAL(2,1) AS d, 9007199254740993 AS clash'),
    'b.parquet': parquet('SELECT 1.5::DOUBLE AS clash, 10.25::DECIMAL(4,2) AS d, 9007199254740993 AS n'),
  };

  it('are refused where a common type would round', async () => {
    expect(await lake.refusal(files)).toMatch(/"clash" is BIGINT in one file and DOUBLE in another.*"columnTypes"/);
    expect(await lake.refusal(files, { columnTypes: { clash: 'double' } })).toMatch(/"clash" cannot be read as double/);
    expect(await lake.refusal(files, { columnTypes: { clash: 'bigint' } })).toMatch(/"clash" cannot be read as bigint/);
  });

  it('are widened where it would not', async () => {
    const table = await lake.connect(files, { columnTypes: { clash: 'text' } });
    for (const { body } of [await table.data(), await table.search('FROM t')]) {
      expect(formatsOf(body)).toEqual({ n: 'bigint', d: 'decimal', clash: 'varchar' });
      expect(body.data).toEqual([
        { n: '1', d: '0.50', clash: '9007199254740993' },
        { n: '9007199254740993', d: '10.25', clash: '1.5' },
      ]);
    }
  });
});

it.each([
  ['12345678901234567.5', 'bigint'],
  ['2024-01-02 10:30:00', 'date'],
  ['2024-01-02 10:30:00+05', 'timestamp'],
  ['0.12345678901', 'decimal'],
])('refuses to cut the Parquet text %s to a %s', async (text, type) => {
  const files = { 'a.parquet': parquet(`SELECT '${text}' AS v`) };
  expect(await lake.refusal(files, { columnTypes: { v: type } })).toMatch(`"v" cannot be read as ${type}`);
});

it('casts Parquet values that fit', async () => {
  const files = {
    'a.parquet': parquet("SELECT '007' AS n, 0.1::FLOAT AS f"),
    'b.parquet': parquet("SELECT '-1' AS n, 0.2::DOUBLE AS f"),
  };
  expect(await lake.rows(files, { columnTypes: { n: 'integer' } })).toEqual([
    { n: 7, f: 0.1 },
    { n: -1, f: 0.2 },
  ]);
});

it('binds parameters exactly', async () => {
  const table = await lake.connect({
    'a.csv': "n,big,day,s\n1,9007199254740992,2024-01-01,it's\n2,9007199254740993,2024-02-01,?\n",
  });
  const matches = async (where, parameters) => {
    const body = `{"query":"SELECT n FROM t WHERE ${where}","parameters":${parameters}}`;
    const answer = await lake.api.send('POST', `${table.path}/search`, { body });
    return answer.body.data?.map(({ n }) => n) ?? answer.body.message;
  };
  expect(await matches('big = ?', '[9007199254740993]')).toEqual([2]);
  expect(await matches('big = ?', '["9007199254740993"]')).toEqual([2]);
  expect(await matches('n = ?', '[1.4]')).toEqual([]);
  expect(await matches("day > ? AND s = '?'", '["2024-01-15"]')).toEqual([2]);
  expect(await matches('s = $1 OR $2', `["it's", null]`)).toEqual([1]);
  expect(await matches('big = ANY(?)', '[[1, 9007199254740993]]')).toEqual([2]);
  expect(await matches('n = ?', '[]')).toMatch(/1 parameter\(s\), and 0 came/);
  expect((await table.data('filter[n][eq]=1.4')).body.message).toMatch(/needs a whole number/);
  expect((await table.data('filter[n][lt]=3000000000')).body.data).toHaveLength(2);
  expect((await table.data('filter[day][eq]=2024-01-01T10:00:00')).body.message).toMatch(/date without a time/);
});

it("quotes the names that the engine's parser reserves", async () => {
  const words = await duckdb(
    "SELECT keyword_name FROM duckdb_keywords() WHERE keyword_category IN ('reserved', 'type_function')",
  );
  expect(new Set(words.flat())).toEqual(RESERVED_WORDS);
});
