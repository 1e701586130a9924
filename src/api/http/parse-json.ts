import { ExactNumber, isJson, messageOf } from 'datalake-connector/driver-sdk';
import { parse } from 'lossless-json';
import { abbreviate, ServiceError } from '../../core/errors';
import { isContainer } from '../../core/json-pointer';

const MAX_DEPTH = 64;
const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"?/gs;
const STRING_OR_NUMBER = new RegExp(String.raw`${STRING.source}|-?\d[\d.eE+-]*`, 'gs');

export const malformed = (detail: string): ServiceError => new ServiceError('malformed-json', detail);

/** Also refuses deep nesting, since the parsers recurse. */
function countMembersInText(text: string): number {
  let [members, depth] = [0, 0];
  for (const character of text.replace(STRING, '')) {
    if (character === ':') members++;
    else if (character === ']' || character === '}') depth--;
    else if ((character === '[' || character === '{') && ++depth > MAX_DEPTH) {
      throw malformed(`The body is nested deeper than ${MAX_DEPTH} levels.`);
    }
  }
  return members;
}

function countMembers(value: unknown): number {
  if (!isContainer(value) || value instanceof ExactNumber) return 0;
  const inner = Object.values(value);
  return inner.reduce<number>((sum, member) => sum + countMembers(member), Array.isArray(value) ? 0 : inner.length);
}

/** `JSON.parse` would round numbers, so each is replaced by its place in a list of their texts. */
function parseWithExactNumbers(text: string): unknown {
  const numbers: ExactNumber[] = [];
  const indexed = text.replace(STRING_OR_NUMBER, (token) =>
    token.startsWith('"') ? token : String(numbers.push(new ExactNumber(token)) - 1),
  );
  return JSON.parse(indexed, (_key, value: unknown) => (typeof value === 'number' ? numbers[value] : value));
}

/** Twenty times slower, but it finds the place of a mistake, and compares the values of a repeated key. */
function parseCarefully(text: string, exactNumbers: boolean): unknown {
  try {
    return parse(text, null, {
      parseNumber: exactNumbers ? (digits) => new ExactNumber(digits) : Number,
      onDuplicateKey: ({ key }) => {
        throw malformed(`The body gives "${abbreviate(key)}" twice, with different values.`);
      },
    });
  } catch (error) {
    if (error instanceof ServiceError) throw error;
    // The parser's message quotes the body, which may hold a secret.
    const lines = text.slice(0, Number(/at position (\d+)$/.exec(messageOf(error))?.[1])).split('\n');
    throw malformed(`The body is not valid JSON: see line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}.`);
  }
}

export function parseJson(text: string, exactNumbers: boolean): unknown {
  if (text.trim() === '') throw malformed('The body is empty; it must be JSON.');
  if (text.includes('\0')) throw malformed('The body holds a NUL character. If it is UTF-16, send it as UTF-8.');
  const members = countMembersInText(text);
  if (isJson(text)) {
    const value: unknown = exactNumbers ? parseWithExactNumbers(text) : JSON.parse(text);
    if (countMembers(value) === members) return value;
  }
  return parseCarefully(text, exactNumbers);
}
