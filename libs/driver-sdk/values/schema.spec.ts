import { columnOf, logicalTypeOf } from './schema';
import { namedType, scalar } from './types';

const typeOf = (schema) => logicalTypeOf({ name: 'v', schema });
const text = scalar('text');

it.each([
  ...['boolean', 'tinyint', 'smallint', 'integer', 'bigint', 'decimal', 'real', 'double', 'uuid', 'bytea', 'jsonb']
    .concat('date', 'time', 'time with time zone', 'timestamp', 'timestamp with time zone', 'interval')
    .map((format) => namedType(format)),
  { ...text, isNeverNull: true },
  { kind: 'array', element: { kind: 'map', key: text, value: namedType('real') } },
  { kind: 'row', fields: [{ name: 'at', type: namedType('date') }] },
])('finds the type %j again from its schema alone', (type) => {
  expect(typeOf(columnOf({ name: 'v', type }).schema)).toEqual(type);
});

it("prefers a column's own type, which says more than its schema", () => {
  const column = columnOf({ name: 'v', type: namedType('decimal', 10, 2) });
  expect(column.schema).toEqual({ type: ['string', 'null'], format: 'decimal' });
  expect(logicalTypeOf(column).digits).toEqual({ precision: 10, scale: 2 });
});

it.each([
  ['string', undefined, text],
  ['string', 'email', text],
  ['string', 'integer', text],
  ['string', 'DECIMAL(10, 2)', namedType('decimal', 10, 2)],
  ['string', 'timestamp(3) with time zone', scalar('instant', { fractionDigits: 3 })],
  ['boolean', undefined, scalar('boolean')],
  ['integer', undefined, scalar('integer')],
  ['integer', 'bigint', scalar('integer')],
  ['number', undefined, scalar('float')],
  [['integer', 'number'], undefined, scalar('float')],
  ['number', 'real', namedType('real')],
  ['number', 'decimal', scalar('json')],
  ['number', 'bigint', scalar('json')],
  ['number', 'numeric(30,10)', scalar('json')],
  [['string', 'number'], undefined, scalar('json')],
  [['string', 'boolean'], 'varchar', scalar('json')],
  ['object', undefined, scalar('json')],
  ['array', undefined, { kind: 'array', element: scalar('json') }],
  [[], undefined, scalar('json')],
])("reads an outside driver's %j of the format %s without changing a value", (type, format, expected) => {
  expect(typeOf({ type: [type, 'null'].flat(), format })).toEqual(expected);
});

it.each([true, { type: 'string' }])('keeps an object as JSON if it may have further members: %j', (others) => {
  const schema = { type: ['object', 'null'], properties: { a: { type: 'string' } }, additionalProperties: others };
  expect(typeOf(schema)).toEqual(scalar('json'));
});
