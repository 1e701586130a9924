import { FormatError } from './errors';
import { findHeader, judge, lacksFirstName, SET_HEADER, usualWidth } from './header';
import { RowSplitter, type SplitRow } from './row-splitter';

export interface DelimitedOptions {
  /** One character; a space stands for any run of spaces. Left out, a `sep=` line or the first rows decide. */
  readonly delimiter?: string;
  /** The delimiter that the format's name promises, which another must fit better to replace. */
  readonly usualDelimiter?: string;
  /** The header's line from 1, or 0 for none. Left out, it is the first row that is no title. */
  readonly headerRow?: number;
  /** False when quotes are plain text. */
  readonly quoted?: boolean;
  /** Whether a row with too few values is filled with nulls, rather than refused. */
  readonly padShortRows?: boolean;
}

export interface Layout {
  readonly delimiter: string;
  /** The line of the header or, without one, of the first row. */
  readonly firstLine: number;
  /** How many lines above it hold text. */
  readonly titleLines: number;
  /** The header's names start at the second column. */
  readonly lacksFirstName: boolean;
}

/** The first rows that are not blank, as one delimiter splits them. */
interface Sample {
  readonly delimiter: string;
  readonly rows: readonly SplitRow[];
  readonly isSound: boolean;
}

const DELIMITERS = [',', '\t', ';', '|', ' '];
const SAMPLE_ROWS = 200;
const SEP_LINE = /^"?sep=(.)"?[,;\t]*$/i;
/** These are never a header, however many there are. The last two open BED files. */
const PREAMBLE = /^(##|#!|track \w+=|browser (position|hide) |\s*$)/;

export const isBlank = (cells: readonly string[]): boolean => cells.every((cell) => cell.trim() === '');

function sampleRows(text: string, isWhole: boolean, splitter: RowSplitter): Omit<Sample, 'delimiter'> {
  const rows: SplitRow[] = [];
  let isSound = true;
  try {
    splitter.split(text, isWhole, rows);
  } catch {
    // The real read reports it, if this delimiter is chosen.
    isSound = false;
  }
  return { rows: rows.filter(({ cells }) => !isBlank(cells)).slice(0, SAMPLE_ROWS), isSound };
}

/** How much a delimiter looks like the file's own: it makes many rows of one width. */
function fit({ delimiter, rows, isSound }: Sample): number {
  const width = usualWidth(rows);
  const even = rows.filter(({ cells }) => cells.length === width);
  // Spaces are in any text, so they count only when nothing else does, in a plain table of numbers.
  if (delimiter === ' ') return even.length === rows.length && width > 2 && rows[0] && judge(rows[0], rows) ? 0.5 : 0;
  return width === 1 ? 0 : even.length + (isSound ? 0.5 : 0);
}

/** One word, right above rows of `a;b` values, is the header of a single column and not a title. */
function isOneColumn({ delimiter, rows }: Sample): boolean {
  const [first, second] = rows;
  if (first?.cells.length !== 1 || !/^\w+$/.test(first.cells[0] ?? '') || second?.line !== first.line + 1) return false;
  return delimiter !== '\t' && judge(second, rows) !== 'header';
}

/** `Name;Weight, kg` over `A;1,5` splits evenly at either, but every comma of its rows lies within a number. */
function hasOnlyDecimalCommas({ rows }: Sample): boolean {
  return rows.slice(1).every(({ cells }) => cells.every((cell) => !cell.includes(',') || /^-?\d+,\d+$/.test(cell)));
}

function bestOf([usual, ...others]: readonly [Sample, ...Sample[]]): Sample {
  const rivals = others.filter((other) => !isOneColumn(other));
  const best = rivals.reduce((one, other) => (fit(other) > fit(one) ? other : one), usual);
  const tied = rivals.find(
    (other) =>
      fit(other) === fit(best) &&
      (other.delimiter === '\t' || (other.delimiter === ';' && hasOnlyDecimalCommas(other))),
  );
  return best.delimiter === ',' && fit(best) > 0 && tied ? tied : best;
}

/** Finds the delimiter and the header in the start of a file. */
export function findLayout(head: string, isWhole: boolean, options: DelimitedOptions): Layout {
  const { headerRow, usualDelimiter = ',', quoted = true } = options;
  const lines = head.split(/(?<=\n|\r(?!\n))/);
  const declared = SEP_LINE.exec(lines[0]?.replace(/[\r\n]+$/, '') ?? '')?.[1];
  const top = declared === undefined ? 1 : 2;
  const isPreamble = (line: string): boolean => PREAMBLE.test(line) || (headerRow === 0 && line.startsWith('# '));
  const from = Math.max(top, headerRow || lines.findIndex((line, at) => at >= top - 1 && !isPreamble(line)) + 1);
  const text = lines.slice(from - 1).join('');

  const given = options.delimiter ?? declared;
  const samples = (given === undefined ? [...new Set([usualDelimiter, ...DELIMITERS])] : [given]).map((delimiter) => ({
    delimiter,
    ...sampleRows(text, isWhole, new RowSplitter(delimiter, quoted, from)),
  }));
  const { delimiter, rows } = bestOf(samples as [Sample, ...Sample[]]);

  const first = headerRow === undefined ? findHeader(rows, delimiter) : rows[0];
  const firstLine = first?.line ?? from;
  if (headerRow && first?.line !== headerRow) throw new FormatError(`it is no header. ${SET_HEADER}`, headerRow);
  return {
    delimiter,
    firstLine,
    titleLines: lines.slice(top - 1, firstLine - 1).filter((line) => !isBlank(line.split(delimiter))).length,
    lacksFirstName: headerRow !== 0 && first !== undefined && lacksFirstName(first, rows, delimiter),
  };
}
