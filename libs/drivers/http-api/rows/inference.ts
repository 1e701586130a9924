import {
  addJson,
  addText,
  type CellType,
  type Evidence,
  hasDecimalComma,
  inferredType,
  isEmptyColumn,
  jsonMembers,
  noEvidence,
  Seen,
  settleNumbers,
} from 'datalake-connector/formats';
import type { Table } from '../configuration/table';
import { asItems, membersOf, plainText } from '../pages/json-path';
import { chosenNames, type ColumnType, holdsText, type ModelColumn } from './model';
import { MAX_NUMERAL_CHARACTERS } from './values';

/** More members stay in the rows, outside the model. Objects that are keyed by id would have one for each record. */
const MAX_COLUMNS = 2000;

interface Sample {
  readonly evidence: Evidence;
  hasList: boolean;
  hasNested: boolean;
  hasLongInteger: boolean;
}

function add(sample: Sample, json: string, isText: boolean): void {
  // Once a column has text, no further string changes its type.
  if (sample.evidence.seen & Seen.text && json.startsWith('"')) return;
  sample.hasList ||= json.startsWith('[');
  for (const item of asItems(json)) {
    if (item === 'null') continue;
    const isLong = item.length > MAX_NUMERAL_CHARACTERS;
    if (item.startsWith('{') || item.startsWith('[')) sample.hasNested = true;
    else if (isText) addText(sample.evidence, isLong ? 'text' : plainText(item));
    else if (isLong && !item.startsWith('"')) sample.hasNested = true;
    else addJson(sample.evidence, item);
    sample.hasLongInteger ||= item.length >= 16 && /^"?\s*-?\d{16}/.test(item);
  }
}

/** Where later pages may differ, a type must not rest on the first one's numbers being small or whole. */
function widened(type: CellType, { hasLongInteger }: Sample): ColumnType {
  return type === 'integer' || type === 'double' || (type === 'bigint' && !hasLongInteger) ? 'number' : type;
}

function typeOf(sample: Sample, table: Table): ColumnType {
  const { evidence, hasNested } = sample;
  if (hasNested || (isEmptyColumn(evidence) && !/^[ct]sv$/.test(table.format))) return 'json';
  const type = hasDecimalComma(evidence) ? 'text' : inferredType(evidence, !holdsText(table));
  return (table.pagination?.type ?? 'none') === 'none' ? type : widened(type, sample);
}

const blank = (): Sample => ({ evidence: noEvidence(), hasList: false, hasNested: false, hasLongInteger: false });

/** Infers columns from all records of one page, in the order of `fields` or of first appearance. */
export class ColumnInference {
  private readonly samples: Map<string, Sample>;
  /** The members of the record before, which most records have too. */
  private last: readonly { readonly name: string; readonly sample?: Sample }[] = [];

  constructor(private readonly table: Table) {
    this.samples = new Map(chosenNames(table)?.map((name) => [name, blank()]));
  }

  /** Takes a JSON object. */
  add(record: string): void {
    const { samples, last } = this;
    let members = jsonMembers(record);
    if (members.length !== last.length || members.some(([name], at) => name !== last[at]?.name)) {
      members = [...membersOf(record)];
      for (const [name] of members) if (!samples.has(name) && samples.size < MAX_COLUMNS) samples.set(name, blank());
      this.last = members.map(([name]) => ({ name, sample: samples.get(name) }));
    }
    const isText = holdsText(this.table);
    this.last.forEach(({ sample }, at) => sample && add(sample, members[at]?.[1] ?? 'null', isText));
  }

  columns(delimiter?: string): ModelColumn[] {
    const { samples, table } = this;
    if (holdsText(table))
      settleNumbers(
        [...samples.values()].map(({ evidence }) => evidence),
        { delimiter },
      );
    return [...samples].map(([name, sample]) => ({
      name,
      type: typeOf(sample, table),
      ...(sample.hasList && { array: true }),
    }));
  }
}
