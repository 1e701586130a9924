import { distinctNames } from 'datalake-connector/driver-sdk';
import { FormatError } from './errors';
import { type DelimitedOptions, findLayout, isBlank } from './layout';
import { countLineEnds, type Records, type TextRecord } from './records';
import { RowSplitter, type SplitRow } from './row-splitter';

const HEAD_CHARACTERS = 2 ** 18;
const MAX_HEAD_CHARACTERS = 2 ** 25;
const HEAD_LINES = 30;

async function readHead(chunks: AsyncIterator<string>, lines: number): Promise<{ head: string; isWhole: boolean }> {
  let head = '';
  for (let seen = 0; head.length < HEAD_CHARACTERS || (seen < lines && head.length < MAX_HEAD_CHARACTERS);) {
    const next = await chunks.next();
    if (next.done) return { head, isWhole: true };
    head += next.value;
    seen += countLineEnds(next.value);
  }
  return { head, isWhole: false };
}

function fromLine(text: string, line: number): string {
  const lineEnd = /\r\n?|\n/g;
  for (let passed = 1; passed < line; passed++) if (!lineEnd.test(text)) return '';
  return text.slice(lineEnd.lastIndex);
}

function wrongWidth({ line, cells }: SplitRow, width: number): FormatError {
  const advice =
    cells.length < width
      ? 'Set "padShortRows" if the missing ones are empty.'
      : 'Quote values that hold the delimiter, or set "delimiter" or "headerRow".';
  return new FormatError(`it has ${cells.length} values, and the table has ${width} columns. ${advice}`, line);
}

/** Whether each line of a quoted value would be a whole row without the quotes, as between two ditto marks. */
function maySwallowRows(cells: readonly string[], delimiter: string): boolean {
  const lines = cells
    .map((cell) => (cell.includes('\n') ? cell : ''))
    .join(delimiter)
    .split('\n');
  return cells.length > 1 && lines.length > 1 && lines.every((line) => line.split(delimiter).length === cells.length);
}

/** Reads CSV, TSV and their like. An empty cell is null, and a row that does not fit the header is an error. */
export async function readDelimited(text: AsyncIterable<string>, options: DelimitedOptions = {}): Promise<Records> {
  const chunks = text[Symbol.asyncIterator]();
  try {
    return await open(chunks, options);
  } catch (error) {
    await chunks.return?.();
    throw error;
  }
}

async function open(chunks: AsyncIterator<string>, options: DelimitedOptions): Promise<Records> {
  const { head, isWhole } = await readHead(chunks, HEAD_LINES + (options.headerRow ?? 0));
  if (head.includes('\0')) throw new FormatError('it holds zero bytes, so it is not text. Set "format" or "encoding".');
  const { delimiter, firstLine, titleLines, lacksFirstName } = findLayout(head, isWhole, options);
  const splitter = new RowSplitter(delimiter, options.quoted ?? true, firstLine);
  const firstRows = splitter.split(fromLine(head, firstLine), isWhole);
  const titles = options.headerRow === 0 ? firstRows[0]?.cells.map(() => '') : firstRows.shift()?.cells;
  const header = titles && (options.headerRow === 0 || !isBlank(titles)) ? titles.map((title) => title.trim()) : [];
  if (lacksFirstName) header.unshift('');
  const width = header.length;
  const warnings = titleLines > 0 ? [`${titleLines} line(s) above the header on line ${firstLine} are not rows.`] : [];
  if (lacksFirstName) warnings.push('its header has one name too few, so the first column is taken for row labels.');

  let emptyRows = 0;
  let hasWarnedOfQuotes = options.quoted !== undefined;
  const toRecords = (rows: SplitRow[]): TextRecord[] =>
    rows.filter((row) => {
      const { cells } = row;
      if (cells[0]?.trim() === '' && isBlank(cells)) {
        if (cells.length === width) emptyRows++;
        return false;
      }
      if (cells.length !== width) {
        const unmatched =
          cells.length > width ? cells.slice(width) : options.padShortRows ? [] : header.slice(cells.length);
        if (!isBlank(unmatched)) throw wrongWidth(row, width);
        cells.splice(width);
      }
      if (!hasWarnedOfQuotes && row.isMultiline && maySwallowRows(cells, delimiter)) {
        const problem = 'a quoted value holds lines that look like rows. Set "quoted" to say which they are.';
        // A comma after a line break is ordinary text. A tab is not.
        if (delimiter === '\t') throw new FormatError(problem, row.line);
        warnings.push(`on line ${row.line}, ${problem}`);
        hasWarnedOfQuotes = true;
      }
      for (let at = cells.indexOf(''); at !== -1; at = cells.indexOf('', at + 1))
        (cells as (string | null)[])[at] = null;
      return true;
    });

  async function* batches(): AsyncGenerator<TextRecord[]> {
    try {
      yield toRecords(firstRows);
      for (let isLast = isWhole; !isLast;) {
        const next = await chunks.next();
        isLast = next.done === true;
        yield toRecords(splitter.split(next.done ? '' : next.value, isLast));
      }
      if (emptyRows > 0) warnings.push(`${emptyRows} row(s) with no value at all are left out.`);
    } finally {
      await chunks.return?.();
    }
  }

  const lastNamed = options.headerRow === 0 ? width : header.findLastIndex(Boolean);
  return {
    names: distinctNames(header.map((title, at) => title || `column_${at + 1}`)),
    batches: batches(),
    isJson: () => false,
    unnamedColumns: new Set([...header.keys()].filter((at) => at > lastNamed)),
    delimiter,
    warnings,
  };
}
