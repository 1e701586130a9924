import type { Batch, Execution, Field, Table } from 'datalake-connector/driver-sdk/warehouse';
import { DriverError, type ReserveBytes } from 'datalake-connector/driver-sdk';
import { reasonOf } from './errors';
import type { Project } from './transport';
import { batchSize, exactTimestamps, parseRows } from './types';

/** Reads a table by `tabledata.list`, which is free. Its page tokens keep to the table as it was at the first page. */
export class TableScan implements Execution {
  /** BigQuery gives the selected columns in the table's order. */
  private readonly fetched: readonly Field[];
  private first?: Batch;
  private pageToken?: string;
  private rowsRead = 0;
  private isRefused = false;

  constructor(
    private readonly project: Project,
    private readonly table: Table,
    private readonly selection: { readonly fields: readonly Field[]; readonly limit?: number },
    private readonly query: Execution,
  ) {
    // The list of selected fields has no way to quote a name.
    const canSelect = selection.fields.every(({ name }) => /^\w+$/.test(name));
    this.fetched = table.fields.filter((field) => !canSelect || selection.fields.includes(field));
  }

  async submit(signal: AbortSignal): Promise<void> {
    try {
      if (!this.isRefused) this.first = await this.fetch(signal, 0);
    } catch (error) {
      // Some tables can be read only by a query, as those with row-level security.
      if (!['accessDenied', 'invalid'].includes(reasonOf(error) ?? '')) throw error;
      this.isRefused = true;
    }
    if (this.isRefused) await this.query.submit(signal);
  }

  async advance(signal: AbortSignal, wantedRows: number, reserve?: ReserveBytes): Promise<Batch> {
    if (this.isRefused) return this.query.advance(signal, wantedRows, reserve);
    const batch = this.first ?? (await this.fetch(signal, wantedRows, reserve));
    this.first = undefined;
    return batch;
  }

  async cancel(signal: AbortSignal): Promise<void> {
    if (this.isRefused) await this.query.cancel(signal);
  }

  private async fetch(signal: AbortSignal, wantedRows: number, reserve?: ReserveBytes): Promise<Batch> {
    const { fields, limit = Infinity } = this.selection;
    const wanted = Math.min(batchSize(wantedRows), limit - this.rowsRead);
    const table = this.project.data(signal, reserve).dataset(this.table.schema).table(this.table.name);
    // The SDK would fetch a schema that only its own parsing needs.
    table.metadata = { schema: {} };
    const [, , answer] = await table.getRows({
      ...exactTimestamps(this.fetched),
      autoPaginate: false,
      skipParsing: true,
      maxResults: Math.max(wanted, 1),
      pageToken: this.pageToken,
      selectedFields:
        this.fetched.length < this.table.fields.length ? this.fetched.map(({ name }) => name).join() : undefined,
    });
    const page = parseRows(answer);
    const places = fields.map((field) => this.fetched.indexOf(field));
    const rows = page.rows.slice(0, limit - this.rowsRead).map((row) => {
      if (Array.isArray(row) && row.length === this.fetched.length) return places.map((place): unknown => row[place]);
      throw new DriverError('expired', "The table's columns changed during the read. Read it again.");
    });
    this.pageToken = page.pageToken;
    this.rowsRead += rows.length;
    // Rows that were streamed in lately may be read and not yet counted, so only too few are an error.
    const totalRows = Math.min(limit, Math.max(page.totalRows ?? 0, this.rowsRead));
    return { fields, rows, totalRows, isLast: !page.pageToken || this.rowsRead >= limit };
  }
}
