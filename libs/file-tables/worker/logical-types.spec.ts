import { DuckDBInstance } from '@duckdb/node-api';
import { logicalType } from './logical-types';

it.each([
  ['TINYINT', { kind: 'integer', bits: 8, format: 'smallint' }],
  ['UINTEGER', { kind: 'bigint', bits: 32, isUnsigned: true }],
  ['UBIGINT', { kind: 'bigint', bits: 64, isUnsigned: true, format: 'decimal' }],
  ['DECIMAL(12,3)[]', { element: { digits: { precision: 12, scale: 3 } } }],
  ['MAP(DATE, FLOAT)', { key: { kind: 'date' }, value: { kind: 'float', bits: 32 } }],
  ['STRUCT(a TIMESTAMP_NS)', { fields: [{ name: 'a', type: { kind: 'timestamp', fractionDigits: 9 } }] }],
  ['TIMESTAMPTZ', { kind: 'instant', fractionDigits: 6 }],
  ['TIMETZ', { kind: 'time', hasOffset: true }],
  ['JSON', { kind: 'json' }],
  ['BIT', { kind: 'other', format: 'bit' }],
])('gives the logical type of %s', async (sqlType, expected) => {
  const instance = await DuckDBInstance.create();
  const result = await (await instance.connect()).run(`SELECT NULL::${sqlType}`);
  instance.closeSync();
  expect(logicalType(result.columnType(0))).toMatchObject(expected);
});
