import fc from 'fast-check';
import { isoInstant, isoInterval, timestampOfEpoch } from './temporal';
import { scalar } from './types';
import { rowEncoder } from './row-encoder';

const shown = (type, value) => rowEncoder([{ name: 'v', type }])([value]).slice('{"v":'.length, -1);

it.each([
  ['decimal', '0E-10', '"0.0000000000"'],
  ['decimal', '-12345E-2', '"-123.45"'],
  ['decimal', '1.5E+3', '"1500"'],
  ['decimal', '.50', '"0.50"'],
  ['float', '1.0E-320', '1.0E-320'],
  ['float', '-0.0', '-0.0'],
  ['float', '-inf', '"-Infinity"'],
  ['json', '{\r\n"n": 1e999}', '{  "n": 1e999}'],
  ['date', '-0044-03-15', '"-000044-03-15"'],
  ['date', '+5881580-07-11', '"+5881580-07-11"'],
  ['time', '01:02:03', '"01:02:03.000"'],
  ['time', '01:02:03.1234+05:30', '"01:02:03.123400+05:30"'],
  ['timestamp', '2020-05-27 12:22:27.123456789012', '"2020-05-27T12:22:27.123456789012"'],
  ['timestamp', '2020-05-27 12:22:27.120000000', '"2020-05-27T12:22:27.120"'],
  ['instant', '2021-01-01 00:30:00.000000001 +05:45', '"2020-12-31T18:45:00.000000001Z"'],
  ['instant', '2020-11-01 02:00:00.000 America/New_York', '"2020-11-01T07:00:00.000Z"'],
  ['instant', '2020-03-08 03:00:00.000 America/New_York', '"2020-03-08T07:00:00.000Z"'],
  ['instant', '1880-01-01 00:00:00 America/New_York', '"1880-01-01T04:56:02.000Z"'],
])('shows the %s %j as %s', (kind, text, json) => {
  expect(shown(scalar(kind), text)).toBe(json);
});

it.each([
  ['integer', '1,"admin":true'],
  ['bigint', 2 ** 53],
  ['boolean', 'yes'],
  ['json', '{"cut":'],
  ['binary', '00 ff'],
  ['date', '2023-02-29'],
  ['timestamp', '2020-05-27 12:22:27 UTC'],
  ['instant', '2020-05-27 12:22:27'],
  ['instant', '2020-05-27 12:22:27 Mars/Olympus'],
  ['text', undefined],
])('refuses the %s %j rather than guess', (kind, value) => {
  expect(() => shown(scalar(kind), value)).toThrow('The engine sent a value that is not a valid');
});

it('refuses a local time that occurs twice, and a row of the wrong length', () => {
  expect(() => isoInstant('2020-11-01 01:30:00 America/New_York')).toThrow("AT TIME ZONE 'UTC'");
  expect(() => rowEncoder([{ name: 'v', type: scalar('text') }])(['a', 'b'])).toThrow('not a valid row');
});

it('agrees with Date wherever Date works, and goes beyond it', () => {
  fc.assert(
    fc.property(fc.date({ noInvalidDate: true }), (date) => {
      expect(`${timestampOfEpoch(BigInt(date.getTime()), 3)}Z`).toBe(date.toISOString());
      expect(isoInstant(date.toISOString())).toBe(date.toISOString());
    }),
  );
  expect(timestampOfEpoch(2n ** 63n - 1n, 6)).toBe('+294247-01-10T04:00:54.775807');
});

it.each([
  ['-1-2', false, 'P-1Y-2M'],
  ['1-2 -3 4:5:6.789', false, 'P1Y2M-3DT4H5M6.789S'],
  ['0-0 0 -0:0:0.000001', false, 'PT-0.000001S'],
  ['0-0 0 100:0:10', false, 'PT100H10S'],
  ['-3 04:05:06.000', true, 'P-3DT-4H-5M-6S'],
  ['0 00:00:00.000', true, 'PT0S'],
])('reads the interval %s', (text, oneSign, iso) => {
  expect(isoInterval(text, { oneSign })).toBe(iso);
});
