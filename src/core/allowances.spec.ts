import { ChangeRate } from './allowances';

afterEach(() => jest.useRealTimers());

it('refuses one caller beyond the rate, says how long to wait, and keeps that promise', () => {
  jest.useFakeTimers();
  const rate = new ChangeRate('things');
  for (let n = 0; n < 10_000; n++) rate.count('ada');
  expect(() => rate.count('ada')).toThrow(
    expect.objectContaining({ code: 'rate-limited', headers: { 'Retry-After': '1' } }),
  );
  rate.count('bob');
  jest.advanceTimersByTime(1000);
  rate.count('ada');
});
