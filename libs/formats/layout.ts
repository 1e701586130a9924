import { FormatError } from './errors';
import { RowSplitter, type SplitRow } from './row-splitter';

export interface DelimitedOptions {
  /** One character. Left out, a `sep=` line or the first rows decide. */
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
}

/** The first rows that are not blank, as one delimiter splits them. */
interface Sample {
  readonly delimiter: string;
  readonly rows: readonly SplitRow[];
  readonly isSound: boolean;
}

const DELIMITERS = [',', '\t', ';', '|'];
const SAMPLE_ROWS = 200;
const SEP_LINE = /^"?sep=(.)"?[,;\t]*$/i;
const COMMENT = /^(##|# |#!|#$)/;
const SET_HEADER = 'Set "headerRow" to the line of the header, or to 0 for none.';

export const isBlank = (cells: readonly string[]): boolean => cells.every((cell) => cell.trim() === '');
const filled = ({ cells }: SplitRow): number => cells.filter((cell) => cell.trim() !== '').length;
const looksLikeData = ({ cells }: SplitRow): boolean => cells.some((cell) => /^\s*-?\d[\d.,:/-]*\s*$/.test(cell));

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

/** The most common number of cells; of two as common, the one met last, since titles come first. */
function usualWidth(rows: readonly SplitRow[]): number {
  const counts = new Map<number, number>();
  let usual = 1;
  for (const { cells } of rows) {
    counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
    if ((counts.get(cells.length) ?? 0) >= (counts.get(usual) ?? 0)) usual = cells.length;
  }
  return usual;
}

/** The line of the first row that is no title. It refuses where taking a row for a title could lose the header. */
function headerLine(rows: readonly SplitRow[]): number | undefined {
  const width = usualWidth(rows);
  // A spreadsheet pads a title to the table's width.
  const isTitle = (row: SplitRow): boolean => row.cells.length < width || (width > 1 && filled(row) === 1);
  const at = rows.findIndex((row) => !isTitle(row) && !COMMENT.test(row.cells[0] ?? ''));
  const [above, header] = [rows[at - 1], rows[at]];
  if (!above || !header) return rows[0]?.line;

  const isApart = header.line > above.line + 1 || COMMENT.test(above.cells[0] ?? '');
  if (looksLikeData(header) && !isApart && above.cells.length === width) return above.line;
  const mayBeHeader = looksLikeData(header) || (above.cells.length === width - 1 && width > 2);
  if (isApart ? looksLikeData(header) && filled(above) > 1 : mayBeHeader) {
    const problem = `it has ${above.cells.length} values and the rows below have ${width}, so it may be a title or the header.`;
    throw new FormatError(`${problem} ${SET_HEADER}`, above.line);
  }
  return header.line;
}

/** How much a delimiter looks like the file's own: it makes many rows of one width. */
function fit({ rows, isSound }: Sample): number {
  const width = usualWidth(rows);
  const even = rows.filter(({ cells }) => cells.length === width);
  return width === 1 ? 0 : even.length + (isSound ? 0.5 : 0);
}

/** One word, right above rows of `a;b` values, is the header of a single column and not a title. */
function isOneColumn({ rows: [first, second] }: Sample): boolean {
  return first?.cells.length === 1 && /^\w+$/.test(first.cells[0] ?? '') && second?.line === first.line + 1;
}

function bestOf([usual, ...others]: readonly [Sample, ...Sample[]]): Sample {
  const rivals = others.filter((other) => !isOneColumn(other));
  const best = rivals.reduce((one, other) => (fit(other) > fit(one) ? other : one), usual);
  // `Name;Weight, kg` over `A;1,5` splits evenly at either, and commas are the likelier to be text.
  const tied = rivals.find((other) => fit(other) === fit(best) && /[;\t]/.test(other.delimiter));
  return best.delimiter === ',' && fit(best) > 0 && tied ? tied : best;
}

/** Finds the delimiter and the header in the start of a file. */
export function findLayout(head: string, isWhole: boolean, options: DelimitedOptions): Layout {
  const { headerRow, usualDelimiter = ',', quoted = true } = options;
  const lines = head.split(/(?<=\n|\r(?!\n))/);
  const declared = SEP_LINE.exec(lines[0]?.replace(/[\r\n]+$/, '') ?? '')?.[1];
  const top = declared === undefined ? 1 : 2;
  const from = Math.max(top, headerRow ?? 0);
  const text = lines.slice(from - 1).join('');

  const given = options.delimiter ?? declared;
  const samples = (given === undefined ? [...new Set([usualDelimiter, ...DELIMITERS])] : [given]).map((delimiter) => ({
    delimiter,
    ...sampleRows(text, isWhole, new RowSplitter(delimiter, quoted, from)),
  }));
  const { delimiter, rows } = bestOf(samples as [Sample, ...Sample[]]);

  const firstLine = (headerRow === undefined ? headerLine(rows) : rows[0]?.line) ?? from;
  if (headerRow && firstLine !== headerRow) throw new FormatError(`it is no header. ${SET_HEADER}`, headerRow);
  const above = lines.slice(top - 1, firstLine - 1);
  return { delimiter, firstLine, titleLines: above.filter((line) => !isBlank(line.split(delimiter))).length };
}
