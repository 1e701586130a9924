import {
  addJson,
  addText,
  type CellOptions,
  cellText,
  FormatError,
  isEmptyColumn,
  noEvidence,
  type Records,
  settleNumbers,
  type TextRecord,
} from 'datalake-connector/formats';
import { declaredType, type Reading } from '../definition';
import type { TextColumn } from '../engine/protocol';
import { MAX_COLUMNS } from '../limits';

/** Follows a file's records: it applies the table's settings to each cell, and learns each column's type. */
export class TextColumns {
  private readonly columns: TextColumn[] = [];
  private readonly nullValues: ReadonlySet<string>;
  private readonly options: CellOptions;

  constructor(
    private readonly records: Records,
    private readonly reading: Reading,
  ) {
    this.nullValues = new Set(reading.nullValues);
    this.options = { ...reading, delimiter: records.delimiter };
  }

  get width(): number {
    return this.columns.length;
  }

  /** Changes the record's cells into what is stored. */
  take({ line, cells }: TextRecord): void {
    this.addNewColumns();
    for (const column of this.columns) {
      const cell = cells[column.index] ?? null;
      if (cell !== null) cells[column.index] = this.stored(cell, column, line);
    }
  }

  finish(): TextColumn[] {
    this.addNewColumns();
    const inferred = this.columns.filter(({ isJson, fixedType }) => !isJson && !fixedType);
    settleNumbers(
      inferred.map(({ evidence }) => evidence),
      this.options,
    );
    return this.columns.filter(
      ({ index, evidence }) => !this.records.unnamedColumns?.has(index) || !isEmptyColumn(evidence),
    );
  }

  private addNewColumns(): void {
    const { records, reading, columns } = this;
    if (records.names.length === columns.length) return;
    if (records.names.length > MAX_COLUMNS) throw new FormatError(`it has more than ${MAX_COLUMNS} columns.`);
    for (const name of records.names.slice(columns.length)) {
      const index = columns.length;
      const fixedType = declaredType(reading, name) ?? records.fixedTypes?.[index];
      columns.push({ name, index, fixedType, isJson: records.isJson(index), evidence: noEvidence() });
    }
  }

  private stored(cell: string, { name, isJson, fixedType, evidence }: TextColumn, line: number): string | null {
    const isString = isJson && cell.startsWith('"');
    const text =
      isString && (fixedType !== undefined || this.nullValues.size > 0) ? (JSON.parse(cell) as string) : cell;
    if (isString && /\\ud[89a-f]/i.test(cell) && !(JSON.parse(cell) as string).isWellFormed()) {
      throw new FormatError(`the value of "${name}" holds half of a Unicode character.`, line);
    }
    if (this.nullValues.size > 0 && this.nullValues.has(text.trim())) return null;
    if (!fixedType) {
      (isJson ? addJson : addText)(evidence, cell);
      return cell;
    }
    if (isJson && fixedType === 'json') return cell;
    if (fixedType !== 'text' && text.trim() === '') return null;
    // A JSON number has a point, whatever the table's texts have.
    const converted = cellText(text, fixedType, isJson && !isString ? {} : this.options, { column: name, line });
    addText(evidence, fixedType === 'decimal' ? converted : 'text');
    return converted;
  }
}
