import type { Dice } from './dice';

// prettier-ignore
export const AWKWARD_TEXTS = [
  '', ' ', '\0', '\r\nX-Injected: 1', '\t', '\u2028', '\ufeff', '\ud800', '\udc00x', '\uffff', '🧬', 'İß', 'e\u0301', '\u202e',
  '.', '..', '../..', '/', '//', '\\', '%', '%00', '%2e%2e', '%ff', '?', '#', '&a=b', '+', '*', '**', '{a,b}', '[', ']', '(', '~', '~2',
  '"', "'", '""', '"a', ',', ';', '--', '/*', '$1', '$&', '${a}', '<a>', '__proto__', 'constructor', 'toString', 'length',
  'null', 'true', 'NaN', '-1', '0', '-0', '1e309', '1.5', '007', '2147483648', '9007199254740993', '9'.repeat(40),
  '0000-00-00', '0000-01-01T00:00:00+23:59', '9999-12-31T23:59:59-23:59', '2024-02-30T00:00:00Z', '2024-01-01',
  'a'.repeat(300), 'é'.repeat(1100), 'a/'.repeat(2100),
];

const AWKWARD_NUMBERS = [0, -1, 1, 0.5, 2 ** 31, 2 ** 53, -(2 ** 53), 1e308, 5e-324];

export const awkwardText = (dice: Dice): string =>
  dice.pick(AWKWARD_TEXTS) + (dice.chance(25) ? dice.pick(AWKWARD_TEXTS) : '');

/** The text with a part of it dropped, doubled or replaced. */
export function mangled(dice: Dice, text: string): string {
  const start = dice.below(text.length + 1);
  const end = start + dice.below(4);
  return text.slice(0, start) + dice.pick(['', text.slice(start), awkwardText(dice)]) + text.slice(end);
}

export function anyJson(dice: Dice, depth = 3): unknown {
  const inner = () => anyJson(dice, depth - 1);
  return dice.pick([
    () => awkwardText(dice),
    () => awkwardText(dice),
    () => dice.pick(AWKWARD_NUMBERS),
    () => dice.pick([null, true, false]),
    () => (depth > 0 ? dice.several(3, inner) : []),
    () => Object.fromEntries(depth > 0 ? dice.several(3, () => [awkwardText(dice), inner()]) : []),
  ])();
}

/** Values that mean something to the service, by the name of the field or parameter. */
export type Hints = Readonly<Record<string, () => unknown>>;

/** Mostly what the JSON Schema asks for, so that requests get past validation and into the code behind it. */
export function fitting(dice: Dice, schema, hints: Hints, name = '', depth = 5): unknown {
  if (depth === 0 || dice.chance(4)) return anyJson(dice);
  if (Object.hasOwn(hints, name) && dice.chance(90)) {
    const hint = hints[name]();
    return typeof hint === 'string' && dice.chance(15) ? mangled(dice, hint) : hint;
  }
  const inner = (part, partName = '') => fitting(dice, Object(part), hints, partName, depth - 1);
  const choices = schema.anyOf ?? schema.oneOf;
  if (choices) return inner(dice.pick(choices));
  if ('const' in schema) return schema.const;
  if (schema.enum) return dice.pick(schema.enum);
  switch (dice.pick([schema.type].flat())) {
    case 'object': {
      const given = Object.entries(schema.properties ?? {})
        .filter(([key]) => dice.chance(schema.required?.includes(key) ? 97 : 35))
        .map(([key, part]) => [key, inner(part, key)]);
      const others = schema.additionalProperties ? 2 : Number(dice.chance(5));
      const added = dice.several(others, () => [awkwardText(dice), inner(schema.additionalProperties)]);
      return Object.fromEntries([...given, ...added]);
    }
    case 'array':
      return dice.several(3, () => inner(schema.items));
    case 'integer':
    case 'number': {
      const { minimum = 0, maximum = 2 ** 53 } = schema;
      return dice.pick([minimum, minimum, minimum + 1, minimum + 4, maximum, maximum, minimum - 1, maximum + 1]);
    }
    case 'boolean':
      return dice.chance(50);
    case 'null':
      return null;
    case 'string':
      return schema.format === 'date-time' && dice.chance(70) ? '2026-01-01T00:00:00Z' : awkwardText(dice);
    default:
      return anyJson(dice);
  }
}
