import { Controller, Res } from '@nestjs/common';
import type { z } from 'datalake-connector/driver-sdk';
import type { Response } from 'express';
import { Input, type InputOf } from '../../api/http/input';
import { defineRoute, Route, type RouteSpec } from '../../api/http/route';
import { cancelSearch, getSearchPage, search } from '../../api/search/search.routes';
import { describeService, type Service, serviceSchema } from '../../api/service-info/service-shape';
import { TablesResponder } from '../../api/tables/tables.responder';
import { cancelTableData, getTableData, getTableInfo, listTables } from '../../api/tables/tables.routes';
import { Settings } from '../../config/settings';
import {
  DATA_CONNECT_ERRORS,
  DATA_CONNECT_STYLE,
  tableDataSchema,
  tableListSchema,
  tableSchema,
} from './data-connect.shapes';

/** An SPI route as Data Connect has it: the same input and scope, at another path and in another style. */
function inDataConnect(route: RouteSpec, schema?: z.ZodType): RouteSpec {
  const [usual] = route.answers;
  return {
    ...route,
    operationId: `${route.operationId}ByDataConnect`,
    path: route.path.replace('{connectionId}', '$&/data-connect'),
    tag: 'GA4GH Data Connect',
    answers: [{ ...usual, schema: schema ?? usual.schema }],
    errorFormat: DATA_CONNECT_ERRORS,
  };
}

const serviceInfo = defineRoute({
  operationId: 'getServiceInfo',
  method: 'GET',
  path: '/connections/{connectionId}/service-info',
  tag: 'Service',
  summary: "Describe a connection's Data Connect service",
  scope: 'dlcon:table:info',
  answers: [{ status: 200, description: 'The service.', schema: serviceSchema }],
});

@Controller()
export class DataConnectController {
  constructor(
    private readonly responder: TablesResponder,
    private readonly settings: Settings,
  ) {}

  @Route(inDataConnect(serviceInfo))
  serviceInfo(@Input() { connection, links }: InputOf<typeof serviceInfo>): Service {
    const service = describeService(this.settings, links, {
      group: 'org.ga4gh',
      artifact: 'data-connect',
      version: '1.0.0',
    });
    return { ...service, id: `${service.id}.data-connect.${connection.id}`, name: connection.name };
  }

  @Route(inDataConnect(listTables, tableListSchema))
  tables(@Input() input: InputOf<typeof listTables>, @Res() response: Response): Promise<void> {
    return this.responder.list(input, response, DATA_CONNECT_STYLE);
  }

  @Route(inDataConnect(getTableInfo, tableSchema))
  tableInfo(@Input() input: InputOf<typeof getTableInfo>, @Res() response: Response): Promise<void> {
    return this.responder.info(input, response, DATA_CONNECT_STYLE);
  }

  @Route(inDataConnect(getTableData, tableDataSchema))
  tableData(@Input() input: InputOf<typeof getTableData>, @Res() response: Response): Promise<void> {
    return this.responder.data(input, response, DATA_CONNECT_STYLE);
  }

  @Route(inDataConnect(cancelTableData))
  cancelTableData(@Input() input: InputOf<typeof cancelTableData>): Promise<void> {
    return this.responder.cancelData(input);
  }

  @Route(inDataConnect(search, tableDataSchema))
  search(@Input() input: InputOf<typeof search>, @Res() response: Response): Promise<void> {
    return this.responder.search(input, response, DATA_CONNECT_STYLE, 'data-connect');
  }

  @Route(inDataConnect(getSearchPage, tableDataSchema))
  searchPage(@Input() input: InputOf<typeof getSearchPage>, @Res() response: Response): Promise<void> {
    return this.responder.searchPage(input, response, DATA_CONNECT_STYLE);
  }

  @Route(inDataConnect(cancelSearch))
  cancelSearch(@Input() input: InputOf<typeof cancelSearch>): Promise<void> {
    return this.responder.cancelSearch(input);
  }
}
