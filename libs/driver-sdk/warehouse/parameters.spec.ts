import { namedType, scalar } from '../values/types';
import { Bindings } from './parameters';

const bound = (type, value, dialect = {}) =>
  new Bindings({ placeholder: ({ type, text }) => `${type.kind} ${text}`, ...dialect }).ofFilter(
    { name: 'v', type },
    value,
  );

it('binds a value beyond a signed bigint as a decimal, for an unsigned column only', () => {
  const unsigned = scalar('bigint', { bits: 64, isUnsigned: true });
  expect(bound(unsigned, '7')).toBe('bigint 7');
  expect(bound(unsigned, '18446744073709551615')).toBe('decimal 18446744073709551615');
  expect(() => bound(namedType('bigint'), '9223372036854775808')).toThrow('needs a value of the type bigint');
});

it("refuses a decimal that the engine would round to compare, by the dialect's limit", () => {
  const [type, value] = [namedType('decimal', 38, 9), '0.0000000001'];
  expect(() => bound(type, value)).toThrow('needs a value of the type decimal');
  expect(bound(type, value, { maxDecimalDigits: 65 })).toBe(`decimal ${value}`);
});
