/** Reads the part of Java's pattern syntax that PostgreSQL can express, and writes it in PostgreSQL's. */
import { Unsupported } from './rule';

/** Ranges of code points, both ends included. */
export type Characters = readonly (readonly [number, number])[];
export type Branches = readonly (readonly Term[])[];
export type Term =
  | { readonly kind: 'set'; readonly characters: Characters }
  | { readonly kind: 'anchor'; readonly text: string }
  | { readonly kind: 'group'; readonly captures: boolean; readonly branches: Branches }
  | {
      readonly kind: 'repeat';
      readonly term: Term;
      readonly min: number;
      readonly max: number;
      readonly isLazy: boolean;
    };

const MAX_GROUPS = 100;
const LAST_CODE_POINT = 0x10ffff;
const single = (character: string): Characters => [[character.codePointAt(0) ?? 0, character.codePointAt(0) ?? 0]];

function complement(characters: Characters): Characters {
  const gaps: [number, number][] = [];
  let next = 1;
  for (const [low, high] of characters.toSorted(([a], [b]) => a - b)) {
    if (low > next) gaps.push([next, low - 1]);
    next = Math.max(next, high + 1);
  }
  return next > LAST_CODE_POINT ? gaps : [...gaps, [next, LAST_CODE_POINT]];
}

const DIGIT: Characters = [[48, 57]];
const WORD: Characters = [...DIGIT, [65, 90], [95, 95], [97, 122]];
const SPACE: Characters = [
  [9, 13],
  [32, 32],
];
const ESCAPES = new Map(
  Object.entries({
    d: DIGIT,
    w: WORD,
    s: SPACE,
    D: complement(DIGIT),
    W: complement(WORD),
    S: complement(SPACE),
    t: single('\t'),
    n: single('\n'),
    r: single('\r'),
    f: single('\f'),
  }),
);

/** Java's `$` also matches before a final line break. */
const END = '(?=\\n?$)';
const ANCHORS = new Map(
  Object.entries({ '^': '^', $: END, '\\A': '^', '\\Z': END, '\\z': '$', '\\b': '\\y', '\\B': '\\Y' }),
);

function withOtherCase(characters: Characters): Characters {
  const shifted = (first: number, shift: number): Characters =>
    characters
      .map(([low, high]) => [Math.max(low, first) + shift, Math.min(high, first + 25) + shift] as const)
      .filter(([low, high]) => low <= high);
  return [...characters, ...shifted(65, 32), ...shifted(97, -32)];
}

export class Pattern {
  readonly branches: Branches;
  groupCount = 0;
  private at = 0;
  private readonly ignoresCase: boolean;

  constructor(private readonly text: string) {
    if (text.split('(').length > MAX_GROUPS + 1) throw new Unsupported(`takes at most ${MAX_GROUPS} groups`);
    this.ignoresCase = this.take(/\(\?i\)/y) !== undefined;
    if (this.ignoresCase && /\P{ASCII}/u.test(text)) throw new Unsupported('takes (?i) only in an ASCII pattern');
    this.branches = this.readBranches();
    if (this.at < text.length) this.fail();
  }

  toString(): string {
    return writeBranches(this.branches);
  }

  private take(token: RegExp): RegExpExecArray | undefined {
    token.lastIndex = this.at;
    const match = token.exec(this.text) ?? undefined;
    if (match) this.at = token.lastIndex;
    return match;
  }

  private fail(): never {
    throw new Unsupported(`has a pattern that is invalid or not supported at its character ${this.at + 1}`);
  }

  private readBranches(): Branches {
    const branches: Term[][] = [];
    do {
      const terms: Term[] = [];
      while (!this.take(/(?=[|)]|$)/y)) terms.push(this.readTerm());
      branches.push(terms);
    } while (this.take(/\|/y));
    return branches;
  }

  private readTerm(): Term {
    const anchor = ANCHORS.get(this.take(/[$^]|\\[AZzbB]/y)?.[0] ?? '');
    if (anchor) return { kind: 'anchor', text: anchor };
    const term = this.readAtom();
    const [, sign, low, comma, high, lazy] = this.take(/(?:([*+?])|\{(\d+)(,(\d+)?)?\})(\?)?/y) ?? [];
    if (!sign && !low) return term;
    const min = Number(low ?? sign === '+');
    const max = sign === '?' ? 1 : low && !comma ? min : Number(high ?? Infinity);
    return { kind: 'repeat', term, min, max, isLazy: lazy !== undefined };
  }

  private readAtom(): Term {
    const opening = this.take(/\((\?:)?/y);
    if (opening) {
      const captures = opening[1] === undefined;
      if (captures) this.groupCount++;
      const branches = this.readBranches();
      return this.take(/\)/y) ? { kind: 'group', captures, branches } : this.fail();
    }
    if (this.take(/\./y)) return { kind: 'set', characters: complement(single('\n')) };
    if (this.take(/\[/y)) return { kind: 'set', characters: this.readClass() };
    return { kind: 'set', characters: this.inEitherCase(this.readCharacter(/[^*+?{\\]/uy)) };
  }

  private readClass(): Characters {
    const isNegated = this.take(/\^/y) !== undefined;
    const member = (): Characters => this.readCharacter(/(?!&&)[^[\]\\]/uy);
    const only = ([range, other]: Characters): number =>
      range && !other && range[0] === range[1] ? range[0] : this.fail();
    const members: Characters[] = [];
    do {
      const first = member();
      members.push(this.take(/-(?!\])/y) ? [[only(first), only(member())]] : first);
    } while (!this.take(/\]/y));
    const listed = this.inEitherCase(members.flat());
    const characters = isNegated ? complement(listed) : listed;
    return characters.length > 0 ? characters : this.fail();
  }

  private readCharacter(plain: RegExp): Characters {
    const character = this.take(plain)?.[0] ?? this.take(/\\([^a-zA-Z\d])/uy)?.[1];
    if (character !== undefined) return single(character);
    return ESCAPES.get(this.take(/\\([dwsDWStnrf])/y)?.[1] ?? '') ?? this.fail();
  }

  private inEitherCase(characters: Characters): Characters {
    return this.ignoresCase ? withOtherCase(characters) : characters;
  }
}

function writeCharacter(code: number): string {
  const character = String.fromCodePoint(code);
  if (/\w/.test(character)) return character;
  return code > 0xffff ? `\\U${code.toString(16).padStart(8, '0')}` : `\\u${code.toString(16).padStart(4, '0')}`;
}

function writeTerm(term: Term): string {
  switch (term.kind) {
    case 'anchor':
      return term.text;
    case 'group':
      return `(${term.captures ? '' : '?:'}${writeBranches(term.branches)})`;
    case 'repeat':
      return `${writeTerm(term.term)}{${term.min},${term.max === Infinity ? '' : term.max}}`;
    case 'set': {
      const others = complement(term.characters);
      const isNegated = others.length > 0 && term.characters.some(([, high]) => high === LAST_CODE_POINT);
      const ranges = (isNegated ? others : term.characters).map((range) =>
        [...new Set(range)].map(writeCharacter).join('-'),
      );
      return `[${isNegated ? '^' : ''}${ranges.join('')}]`;
    }
  }
}

function writeBranches(branches: Branches): string {
  return branches.map((terms) => terms.map(writeTerm).join('')).join('|');
}
