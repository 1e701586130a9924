import { Controller, Res } from '@nestjs/common';
import type { Response } from 'express';
import { Input, type InputOf } from '../http/input';
import { Route } from '../http/route';
import { SPI_STYLE } from '../tables/table-shapes';
import { TablesResponder } from '../tables/tables.responder';
import { cancelSearch, getSearchPage, search } from './search.routes';

@Controller()
export class SearchController {
  constructor(private readonly responder: TablesResponder) {}

  @Route(search)
  search(@Input() input: InputOf<typeof search>, @Res() response: Response): Promise<void> {
    return this.responder.search(input, response, SPI_STYLE);
  }

  @Route(getSearchPage)
  nextPage(@Input() input: InputOf<typeof getSearchPage>, @Res() response: Response): Promise<void> {
    return this.responder.searchPage(input, response, SPI_STYLE);
  }

  @Route(cancelSearch)
  cancel(@Input() input: InputOf<typeof cancelSearch>): Promise<void> {
    return this.responder.cancelSearch(input);
  }
}
