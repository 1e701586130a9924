import { Controller, Res } from '@nestjs/common';
import { z } from 'datalake-connector/driver-sdk';
import type { Response } from 'express';
import { BACKEND_CALL_ERRORS } from '../../core/registry/backend-errors';
import { type PagedRead, RowPager } from '../../core/tables/row-pager';
import { TablesService } from '../../core/tables/tables.service';
import { Input, type InputOf } from '../http/input';
import { LINK_HEADER, linkNextPage, pageParameters, pageToken, presentWarnings } from '../http/paging';
import { defineRoute, Route } from '../http/route';
import { sendJsonParts } from '../http/send';
import { CANCELLED_ANSWER, ROWS_ANSWER, ROWS_ERRORS, RowsResponder } from './rows.responder';
import { selectionParameters } from './table-selection';
import { pageEndJson, tableJson, tableListSchema, tableSchema } from './table-shapes';

const tag = 'Tables';

const list = defineRoute({
  operationId: 'listTables',
  method: 'GET',
  path: '/connections/{connectionId}/tables',
  tag,
  summary: "List a connection's tables",
  scope: 'dlcon:table:info',
  query: z.object(pageParameters),
  answers: [{ status: 200, description: 'A page of tables.', schema: tableListSchema, headers: LINK_HEADER }],
  errors: BACKEND_CALL_ERRORS,
});

const info = defineRoute({
  operationId: 'getTableInfo',
  method: 'GET',
  path: '/connections/{connectionId}/table/{tableName}/info',
  tag,
  summary: 'Describe a table, given its name or its flat_unique_name',
  scope: 'dlcon:table:info',
  answers: [{ status: 200, description: 'The table.', schema: tableSchema }],
  errors: ['table-not-found', ...BACKEND_CALL_ERRORS],
});

const data = defineRoute({
  operationId: 'getTableData',
  method: 'GET',
  path: '/connections/{connectionId}/table/{tableName}/data',
  tag,
  summary: "Read a table's rows",
  scope: 'dlcon:table:data',
  // Strict, because a misspelt filter that was ignored would give the wrong rows.
  query: z.strictObject({ ...selectionParameters, ...pageParameters }),
  answers: [ROWS_ANSWER],
  errors: ['table-not-found', ...ROWS_ERRORS],
});

const cancel = defineRoute({
  ...data,
  operationId: 'cancelTableData',
  method: 'DELETE',
  summary: 'Stop the read behind a next URL',
  query: data.query.extend({ pageToken }),
  answers: [CANCELLED_ANSWER],
  errors: ['table-not-found'],
});

@Controller()
export class TablesController {
  constructor(
    private readonly tables: TablesService,
    private readonly pager: RowPager,
    private readonly rows: RowsResponder,
  ) {}

  @Route(list)
  async list(@Input() input: InputOf<typeof list>, @Res() response: Response): Promise<void> {
    const { tables, warnings, nextToken } = await this.tables.list(input.requester, input.connection, input.query);
    const end = pageEndJson({ pagination: linkNextPage(input, nextToken), warnings: presentWarnings(warnings) });
    sendJsonParts(response, ['{"tables":[', tables.map(tableJson).join(','), end]);
  }

  @Route(info)
  async info(
    @Input() { requester, connection, params }: InputOf<typeof info>,
    @Res() response: Response,
  ): Promise<void> {
    sendJsonParts(response, [tableJson(await this.tables.describe(requester, connection, params.tableName))]);
  }

  @Route(data)
  data(@Input() input: InputOf<typeof data>, @Res() response: Response): Promise<void> {
    return this.rows.respond(input, response, this.read(input));
  }

  @Route(cancel)
  cancel(@Input() input: InputOf<typeof cancel>): Promise<void> {
    return this.pager.cancel(this.read(input), input.query.pageToken);
  }

  private read({ requester, connection, params, query }: InputOf<typeof data> | InputOf<typeof cancel>): PagedRead {
    const { columns, filter: filters = [], limit } = query;
    return this.tables.tableRead(requester, connection, params.tableName, { columns, filters, limit });
  }
}
