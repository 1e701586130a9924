/** Writes a query out with each call, cast and parameter translated, and all between them copied. */
import type { A_Const } from 'libpg-query';
import { refusal } from '../errors';
import { MAX_QUERY_KIB } from '../search/parse';
import { type CallSite, findCalls } from './calls';
import type { CastType } from './cast-types';
import { CastWriter } from './casts';
import type { Outline } from './outline';
import { constantOf, parameterTypes } from './parameters';
import { typeProbe } from './probe';
import { type Argument, type Arguments, Unsupported } from './rule';
import { joined, type Part, sql, type Sql } from './sql';
import { findSuffixes } from './suffixes';
import type { Range, Tokens } from './tokens';

interface Rewrite {
  readonly end: number;
  readonly write: () => Sql;
}

const MAX_DEPTH = 200;
const VOLATILE =
  /^(rand|random(_normal)?|array_(sample|shuffle)|uuid(v\d|_generate_\w+)?|gen_random_\w+|clock_timestamp|timeofday)$/;
const ZONED = /(:\d\d(\.\d+)?\s*|-\d\d?\s+)([+-]\d|(?!(am|pm|ad|bc)$)[a-z])/i;
/** The standard applies the sign to every field, and PostgreSQL only to the first. */
const SIGNED_FIELDS = /^\s*-\d+\s+\d[\d:.]*\s*$/;

function checkSize(bytes: number): void {
  if (bytes > MAX_QUERY_KIB * 1024) throw refusal(`The query is longer than ${MAX_QUERY_KIB} KiB once translated.`);
}

export class Translator {
  /** What the server has said of the values that begin at these tokens. */
  readonly types = new Map<number, string>();
  /** The tokens that the last draft asks about. */
  readonly questions = new Set<number>();
  private readonly tokens: Tokens;
  private readonly rewrites = new Map<number, Rewrite>();
  private readonly constants = new Map<number, A_Const>();
  private readonly suffixes: ReadonlyMap<number, string>;
  private readonly casts: CastWriter;
  private depth = 0;
  private volatileCalls = 0;
  private addedBytes = 0;

  constructor(private readonly outline: Outline) {
    const tokens = (this.tokens = outline.tokens);
    this.suffixes = findSuffixes(outline);
    this.casts = new CastWriter(tokens, (range) => this.copy(range));
    for (const node of outline.nodes) {
      if ('A_Const' in node) this.constants.set(tokens.indexAt(node.A_Const.location), node.A_Const);
    }
    for (const site of findCalls(outline)) {
      this.rewrites.set(site.start, { end: site.rest[1], write: () => this.call(site) });
    }
    for (const { start, value, type, typeRange } of outline.casts) {
      this.rewrites.set(start, { end: typeRange[1] + 1, write: () => sql`(${this.cast(value, type)})` });
    }
    for (const [index, type] of parameterTypes(outline)) this.retype(index, type);
    tokens.list.forEach((_, index) => this.retypeLiteral(index));
  }

  /** The translation, or while `questions` is not empty, a query whose failure answers one of them. */
  draft(): Sql {
    this.questions.clear();
    this.addedBytes = 0;
    const draft = this.translate([0, this.tokens.list.length]);
    checkSize(draft.size);
    return draft;
  }

  private retype(index: number, type: string): void {
    this.rewrites.set(index, { end: index + 1, write: () => sql`(${this.copy([index, index + 1])}::${type})` });
  }

  /** PostgreSQL reads 1e3 as a decimal, and drops the zone of TIMESTAMP '... +02:00'. */
  private retypeLiteral(index: number): void {
    const word = this.tokens.keyword(index);
    if (this.tokens.list[index]?.tokenName === 'FCONST' && /^[\d.]+e/.test(word)) this.retype(index, 'float8');
    if (/^x'/.test(word)) throw this.tokens.refusal("X'...' is a bit string here. Write decode('...', 'hex').", index);
    const text = this.constants.get(index + 1)?.sval?.sval;
    if (text === undefined) return;
    if (word === 'interval' && SIGNED_FIELDS.test(text))
      throw this.tokens.refusal('Write the minus sign before INTERVAL, so that it covers every field.', index);
    const isZoned = (word === 'timestamp' || word === 'time') && ZONED.test(text);
    const type = word === 'double' ? 'float8' : isZoned && `${word}tz`;
    if (type) this.rewrites.set(index, { end: index + 1, write: () => sql`${type} ` });
  }

  private copy([from, to]: Range): Sql {
    const start = this.tokens.startOf(from);
    return joined([{ start, size: this.tokens.endOf(to - 1) - start }]);
  }

  /** A suffix after the `rest` of a call belongs to the whole call. */
  private translate([from, to]: Range, isRest = false): Sql {
    const { tokens } = this;
    if (++this.depth > MAX_DEPTH) throw tokens.refusal(`Calls are nested more than ${MAX_DEPTH} deep.`, from);
    const parts: Part[] = [];
    let copied = tokens.startOf(from);
    const copyUpTo = (offset: number): void => {
      parts.push({ start: copied, size: offset - copied });
      copied = offset;
    };
    for (let index = from; index < to;) {
      if (tokens.word(index + 1) === '(' && VOLATILE.test(tokens.word(index))) this.volatileCalls++;
      const rewrite = this.rewrites.get(index);
      if (rewrite) {
        copyUpTo(tokens.startOf(index));
        parts.push(this.rewritten(index, rewrite));
        copied = tokens.endOf(rewrite.end - 1);
      }
      index = rewrite?.end ?? index + 1;
      const suffix = isRest && index === to ? undefined : this.suffixes.get(index - 1);
      if (suffix || index === to) copyUpTo(tokens.endOf(index - 1));
      if (suffix) parts.push(suffix);
    }
    this.depth--;
    return joined(parts);
  }

  private rewritten(index: number, { write }: Rewrite): Sql {
    try {
      const before = this.addedBytes;
      const written = write();
      // Counted as it grows, since a short query can name one long parameter many times.
      this.addedBytes = before + written.size;
      checkSize(this.addedBytes);
      return { ...written, anchor: this.tokens.startOf(index) };
    } catch (error) {
      if (!(error instanceof Unsupported)) throw error;
      throw this.tokens.refusal(`${this.tokens.word(index)}() ${error.message}.`, index);
    }
  }

  private argument(range: Range): Argument {
    const before = this.volatileCalls;
    const text = sql`(${this.translate(range)})`;
    return {
      ...text,
      isVolatile: this.volatileCalls > before,
      type: this.types.get(range[0]),
      ...this.constant(range),
    };
  }

  private constant([from, to]: Range): Pick<Argument, 'constant' | 'type'> {
    if (to !== from + (this.tokens.word(from) === '-' ? 2 : 1)) return {};
    const written = this.constants.get(from);
    if (written?.ival) return { constant: written.ival.ival ?? 0, type: 'integer' };
    if (written?.sval) return { constant: written.sval.sval ?? '', type: 'unknown' };
    if (written?.isnull) return { type: 'unknown' };
    if (this.tokens.list[from]?.tokenName !== 'PARAM') return {};
    const value = this.outline.parameters[Number(this.tokens.word(from).slice(1)) - 1];
    return { constant: constantOf(value), ...((value === null || typeof value === 'string') && { type: 'unknown' }) };
  }

  /** Stands in for a call until the types of its arguments are known. */
  private question(ranges: readonly Range[], args: readonly Argument[]): Sql | undefined {
    const unknown = args.flatMap((value, index) => (value.type ? [] : [{ value, token: ranges[index]?.[0] ?? 0 }]));
    for (const { token } of unknown) this.questions.add(token);
    // Each of the others is asked about in a later draft.
    return unknown[0] && typeProbe(unknown[0].token, unknown[0].value);
  }

  private call({ name, rule, args: ranges, isDistinct, rest }: CallSite): Sql {
    const args = ranges.map((range) => this.argument(range));
    const question = rule.typed && this.question(ranges, args);
    if (question) return question;
    const aggregate = (target: string, value: Sql): Sql =>
      sql`pg_catalog.${target}(${isDistinct ? 'DISTINCT ' : ''}${value} ${this.translate(rest, true)}`;
    const written = rule.write(args as readonly Argument[] as Arguments, { name, aggregate });
    return rule.isTableFunction ? written : sql`(${written})`;
  }

  private cast(range: Range, type: CastType): Sql {
    const { tokens } = this;
    const open = range[0] + (tokens.word(range[0]) === 'row' ? 1 : 0);
    const values =
      tokens.word(open) === '(' && tokens.after(open) === range[1] ? tokens.split(tokens.inside(open)) : [];
    if (type.kind !== 'row' || type.fields.length !== values.length) {
      const value = this.argument(range);
      return this.question([range], [value]) ?? this.casts.write(value, type);
    }
    const before = this.volatileCalls;
    const fields = type.fields.map((field, index) => this.cast(values[index] ?? range, field.type));
    const isVolatile = this.volatileCalls > before;
    return this.casts.row(
      fields.map((field) => ({ ...field, isVolatile })),
      type.fields.map(({ name }) => name),
    );
  }
}
