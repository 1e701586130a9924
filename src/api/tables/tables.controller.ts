import { Controller, Res } from '@nestjs/common';
import type { Response } from 'express';
import { Input, type InputOf } from '../http/input';
import { Route } from '../http/route';
import { SPI_STYLE } from './table-shapes';
import { TablesResponder } from './tables.responder';
import { cancelTableData, getTableData, getTableInfo, listTables } from './tables.routes';

@Controller()
export class TablesController {
  constructor(private readonly responder: TablesResponder) {}

  @Route(listTables)
  list(@Input() input: InputOf<typeof listTables>, @Res() response: Response): Promise<void> {
    return this.responder.list(input, response, SPI_STYLE);
  }

  @Route(getTableInfo)
  info(@Input() input: InputOf<typeof getTableInfo>, @Res() response: Response): Promise<void> {
    return this.responder.info(input, response, SPI_STYLE);
  }

  @Route(getTableData)
  data(@Input() input: InputOf<typeof getTableData>, @Res() response: Response): Promise<void> {
    return this.responder.data(input, response, SPI_STYLE);
  }

  @Route(cancelTableData)
  cancel(@Input() input: InputOf<typeof cancelTableData>): Promise<void> {
    return this.responder.cancelData(input);
  }
}
