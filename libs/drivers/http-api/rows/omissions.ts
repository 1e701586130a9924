import type { Warning } from 'datalake-connector/driver-sdk';
import type { Page } from '../pages/page';

const MAX_NOTES = 5;

/** Counts what one call leaves out. It names places and columns but no values, since warnings reach the call log. */
export class Omissions {
  private readonly statuses: number[] = [];
  private readonly notes: string[] = [];
  private records = 0;
  private firstProblem = '';

  constructor(private readonly table: string) {}

  page({ skippedFor, warnings, position }: Page): void {
    if (skippedFor !== undefined) this.statuses.push(skippedFor);
    if (this.notes.length < MAX_NOTES)
      this.notes.push(...warnings.map((note) => `On page ${position.page} of the table ${this.table}, ${note}`));
  }

  record(problem: string): void {
    if (this.records++ === 0) this.firstProblem = problem;
  }

  get warnings(): Warning[] {
    const { statuses, records, table } = this;
    const details = [
      statuses.length > 0 &&
        `Skipped ${statuses.length} page(s) of the table ${table}, for HTTP ${[...new Set(statuses)].join(', ')}.`,
      records > 0 && `Skipped ${records} record(s) of the table ${table}. The first: ${this.firstProblem}`,
      ...this.notes,
    ];
    return details.flatMap((detail) => (detail ? { code: 'item-skipped', detail } : []));
  }
}
