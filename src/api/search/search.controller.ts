import { Controller, Res } from '@nestjs/common';
import { type ExactJson, z } from 'datalake-connector/driver-sdk';
import type { Response } from 'express';
import { RowPager } from '../../core/tables/row-pager';
import { TablesService } from '../../core/tables/tables.service';
import { Input, type InputOf } from '../http/input';
import { pageParameters, pageToken } from '../http/paging';
import { defineRoute, Route } from '../http/route';
import { CANCELLED_ANSWER, ROWS_ANSWER, ROWS_ERRORS, RowsResponder } from '../tables/rows.responder';

const common = { path: '/connections/{connectionId}/search', tag: 'Search', scope: 'dlcon:table:data' } as const;

const search = defineRoute({
  ...common,
  operationId: 'search',
  method: 'POST',
  summary: 'Run one read-only SQL query',
  query: z.object({ pageSize: pageParameters.pageSize }),
  body: {
    schema: z.object({
      query: z.string().regex(/\S/, 'must not be empty').describe('`?` marks a positional parameter.'),
      parameters: z.array(z.unknown()).nullish().describe('One value for each `?`. Numbers keep every digit.'),
    }),
    exactNumbers: true,
  },
  answers: [ROWS_ANSWER],
  errors: ['search-not-supported', 'page-expired', ...ROWS_ERRORS],
});

const nextPage = defineRoute({
  ...common,
  operationId: 'getSearchPage',
  method: 'GET',
  summary: "Get a search's next page",
  query: z.object({ ...pageParameters, pageToken }),
  answers: [ROWS_ANSWER],
  errors: ['search-not-supported', ...ROWS_ERRORS],
});

const cancel = defineRoute({
  ...common,
  operationId: 'cancelSearch',
  method: 'DELETE',
  summary: 'Stop the search behind a next URL',
  query: z.object({ pageToken }),
  answers: [CANCELLED_ANSWER],
  errors: ['search-not-supported'],
});

@Controller()
export class SearchController {
  constructor(
    private readonly tables: TablesService,
    private readonly pager: RowPager,
    private readonly rows: RowsResponder,
  ) {}

  @Route(search)
  search(@Input() input: InputOf<typeof search>, @Res() response: Response): Promise<void> {
    const { query, parameters } = input.body;
    const request = { query, parameters: (parameters ?? []) as ExactJson[] };
    return this.rows.respond(input, response, this.tables.searchRead(input.requester, input.connection, request));
  }

  @Route(nextPage)
  nextPage(@Input() input: InputOf<typeof nextPage>, @Res() response: Response): Promise<void> {
    return this.rows.respond(input, response, this.tables.searchRead(input.requester, input.connection));
  }

  @Route(cancel)
  cancel(@Input() { requester, connection, query }: InputOf<typeof cancel>): Promise<void> {
    return this.pager.cancel(this.tables.searchRead(requester, connection), query.pageToken);
  }
}
