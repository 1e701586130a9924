import { plainDecimal } from 'datalake-connector/driver-sdk/internal';
import { isSafeNumber } from 'lossless-json';
import type { ColumnType, ModelColumn } from './model';

export type FoundTypes = readonly (readonly [name: string, type: ColumnType])[];

/** Beyond 2^53, even an integer that a double prints back is equal to its neighbours. */
const fitsDouble = (numeral: string): boolean =>
  /^-?\d+$/.test(numeral) ? Number.isSafeInteger(+numeral) : isSafeNumber(numeral);

function scalarTypeOf(json: string): ColumnType {
  if (json.startsWith('"')) return 'text';
  if (json === 'true' || json === 'false') return 'boolean';
  return /^[-\d]/.test(json) && json.length < 30 && fitsDouble(json) ? 'double' : 'json';
}

/**
 * Settles the inferred types that the first page left open. A search can, since its copy has every row and takes the
 * types of the last page.
 */
export class SearchTypes {
  private readonly types: Map<string, ColumnType>;

  constructor(found: FoundTypes = []) {
    this.types = new Map(found);
  }

  get found(): FoundTypes {
    return [...this.types];
  }

  /** Notes a value, and gives it as the copy needs it. */
  see({ name, type, array }: ModelColumn, json: string): string {
    if (array || json === 'null') return json;
    if (type === 'json') {
      const own = scalarTypeOf(json);
      this.types.set(name, (this.types.get(name) ?? own) === own ? own : 'json');
    }
    if (type !== 'number' || json.startsWith('"')) return json;
    if (!fitsDouble(json)) this.types.set(name, 'decimal');
    // The column may yet become a decimal, which takes no exponent.
    return plainDecimal(json) ?? json;
  }

  settled(column: ModelColumn): ModelColumn {
    return { ...column, type: this.types.get(column.name) ?? column.type };
  }
}
