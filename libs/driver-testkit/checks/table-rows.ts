import assert from 'node:assert/strict';
import { ExactNumber, stringifyExact } from 'datalake-connector/driver-sdk';
import { parse } from 'lossless-json';
import type { FixtureColumn, FixtureTable } from '../fixture';
import type { Answer } from '../service-under-test';
import { assertSame, type Trial } from '../trial';

export type Row = Readonly<Record<string, unknown>>;

export interface DataModel {
  readonly properties: Readonly<Record<string, { type: string | string[]; format?: string }>>;
}

export const NDJSON = 'application/x-ndjson';

export const parseExact = (text: string): unknown => parse(text, null, (digits) => new ExactNumber(digits));

export const tablePath = (trial: Trial, name: string): string =>
  `${trial.connection}/table/${encodeURIComponent(name)}`;

function expectedJson({ type }: FixtureColumn, value: string | null | undefined): string {
  const isBare = ['integer', 'double precision', 'boolean', 'json'].includes(type) && value !== 'NaN';
  return isBare && typeof value === 'string' ? value : JSON.stringify(value);
}

function jsonType(value: unknown): string[] {
  if (value instanceof ExactNumber) return /^-?\d+$/.test(value.text) ? ['integer', 'number'] : ['number'];
  return [value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value];
}

/** The rows of all pages, once each has been held to the one model that they share. */
export function rowsOf(pages: readonly Answer[]): Row[] {
  const bodies = pages
    .map(({ text }) => parseExact(text) as { dataModel: DataModel; data: Row[] })
    .filter(({ data }) => data.length > 0);
  return bodies.flatMap(({ dataModel, data }) => {
    assertSame(dataModel, bodies[0]?.dataModel, 'dataModel of a later page');
    for (const [name, value] of data.flatMap((row) => Object.entries(row))) {
      const allowed = [dataModel.properties[name]?.type].flat();
      assert.ok(
        jsonType(value).some((type) => allowed.includes(type)),
        `${stringifyExact(value)} does not fit the model of ${name}.`,
      );
    }
    return data;
  });
}

export const streamedRows = ({ text }: Pick<Answer, 'text'>): Row[] =>
  text
    .split('\n')
    .slice(0, -1)
    .map((line) => parseExact(line) as Row);

/** In any row order, but with every digit and in column order. */
export function assertRows(rows: readonly Row[], { columns, rows: expected }: FixtureTable, what: string): void {
  const lines = expected.map(
    (row) =>
      `{${columns.map((column, index) => `${JSON.stringify(column.name)}:${expectedJson(column, row[index])}`).join(',')}}`,
  );
  assertSame(rows.map(stringifyExact).sort(), lines.sort(), what);
}

export const idsOf = (rows: readonly Row[]): number[] => rows.map(({ id }) => Number(id)).sort((a, b) => a - b);
