import type { PgType } from './types';

/**
 * Writes the JSON of `source[from..to]` at `output[at]` and returns where it ends, or `DECLINED` for a value that it
 * leaves to `toJson`. The loops copy byte by byte because values are short, and a call to `Buffer.copy` costs more.
 */
export type ByteWriter = (source: Buffer, from: number, to: number, output: Buffer, at: number) => number;

const DECLINED = -1;

const code = (character: string): number => character.charCodeAt(0);
const QUOTE = code('"');
const BACKSLASH = code('\\');
const SPACE = code(' ');
const HYPHEN = code('-');
const PLUS = code('+');
const DOT = code('.');
const ZERO = code('0');
const NINE = code('9');
const LOWER_T = code('t');
const UPPER_T = code('T');
const UPPER_Z = code('Z');
const TRUE = Buffer.from('true');
const FALSE = Buffer.from('false');
const DATE_LENGTH = '2020-05-27'.length;
const SECONDS_LENGTH = '2020-05-27 12:22:27'.length;

const copy: ByteWriter = (source, from, to, output, at) => {
  while (from < to) output[at++] = source[from++] as number;
  return at;
};

const writeText: ByteWriter = (source, from, to, output, at) => {
  output[at++] = QUOTE;
  while (from < to) {
    const byte = source[from++] as number;
    if (byte < SPACE || byte === QUOTE || byte === BACKSLASH) return DECLINED;
    output[at++] = byte;
  }
  output[at++] = QUOTE;
  return at;
};

const writeBoolean: ByteWriter = (source, from, _to, output, at) => {
  const word = source[from] === LOWER_T ? TRUE : FALSE;
  return copy(word, 0, word.length, output, at);
};

/** NaN and the infinities end in a letter. */
const writeFloat: ByteWriter = (source, from, to, output, at) =>
  (source[to - 1] as number) > NINE ? DECLINED : copy(source, from, to, output, at);

const writeJson: ByteWriter = (source, from, to, output, at) => {
  while (from < to) {
    const byte = source[from++] as number;
    if (byte < SPACE) return DECLINED;
    output[at++] = byte;
  }
  return at;
};

const writeDate: ByteWriter = (source, from, to, output, at) =>
  to - from === DATE_LENGTH && source[from + 4] === HYPHEN ? writeText(source, from, to, output, at) : DECLINED;

/** Takes a four-digit year AD, whose text ends in a digit. */
const writeTimestamp: ByteWriter = (source, from, to, output, at) => {
  if (to - from < SECONDS_LENGTH || source[from + 4] !== HYPHEN || (source[to - 1] as number) > NINE) return DECLINED;
  output[at++] = QUOTE;
  const fraction = at + SECONDS_LENGTH + 1;
  let end = Math.max(copy(source, from, to, output, at), fraction);
  output[at + DATE_LENGTH] = UPPER_T;
  output[fraction - 1] = DOT;
  const padded = fraction + (end - fraction > 3 ? 6 : 3);
  while (end < padded) output[end++] = ZERO;
  output[end++] = QUOTE;
  return end;
};

const writeUtcTimestamp: ByteWriter = (source, from, to, output, at) => {
  if (source[to - 3] !== PLUS || source[to - 2] !== ZERO || source[to - 1] !== ZERO) return DECLINED;
  const end = writeTimestamp(source, from, to - 3, output, at);
  if (end === DECLINED) return DECLINED;
  output[end - 1] = UPPER_Z;
  output[end] = QUOTE;
  return end + 1;
};

const decline: ByteWriter = () => DECLINED;

const WRITERS: Partial<Record<PgType['kind'], ByteWriter>> = {
  text: writeText,
  integer: copy,
  boolean: writeBoolean,
  float: writeFloat,
  json: writeJson,
  date: writeDate,
  timestamp: writeTimestamp,
  timestamptz: writeUtcTimestamp,
};

export function writerFor({ kind }: PgType): ByteWriter {
  return WRITERS[kind] ?? decline;
}
