const MAX_EXPONENT = 1000;
/** No type holds a longer one, and the work on its digits grows faster than its length. */
export const MAX_NUMERAL_CHARACTERS = 2000;

/** A numeral without its exponent, and with every digit. Other text stays as it is. */
export function plainNumeral(text: string): string {
  const [, sign = '', whole = '', fraction = '', exponent] = /^(-?)(\d+)(?:\.(\d+))?[eE]([+-]?\d+)$/.exec(text) ?? [];
  if (exponent === undefined || Math.abs(+exponent) > MAX_EXPONENT) return text;
  const point = whole.length + +exponent;
  const digits = '0'.repeat(Math.max(0, 1 - point)) + (whole + fraction).padEnd(point, '0');
  const at = Math.max(1, point);
  return sign + digits.slice(0, at) + (at < digits.length ? `.${digits.slice(at)}` : '');
}

/** Exact. As in SQL, NaN is equal to itself and above all else. */
export function compareNumerals(one: string, other: string): number {
  const [a, b] = [+one, +other];
  if (Number.isNaN(a) || Number.isNaN(b)) return Number(Number.isNaN(a)) - Number(Number.isNaN(b));
  if (a !== b) return a < b ? -1 : 1;
  const parts = [one, other].map((text) => /^(-?\d+)(?:\.(\d+))?$/.exec(plainNumeral(text)));
  if (one === other || parts.includes(null)) return 0;
  const scale = Math.max(...parts.map((part) => part?.[2]?.length ?? 0));
  const [x = 0n, y = 0n] = parts.map((part) => BigInt((part?.[1] ?? '') + (part?.[2] ?? '').padEnd(scale, '0')));
  return x < y ? -1 : Number(x > y);
}
