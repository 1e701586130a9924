import { Controller } from '@nestjs/common';
import { Input, type InputOf } from '../../api/http/input';
import { defineRoute, Route } from '../../api/http/route';
import { describeService, type Service, serviceSchema } from '../../api/service-info/service-shape';
import { Settings } from '../../config/settings';
import { inDataConnect } from './data-connect.shapes';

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
  constructor(private readonly settings: Settings) {}

  @Route(inDataConnect(serviceInfo))
  serviceInfo(@Input() { connection, links }: InputOf<typeof serviceInfo>): Service {
    const service = describeService(this.settings, links, {
      group: 'org.ga4gh',
      artifact: 'data-connect',
      version: '1.0.0',
    });
    return { ...service, id: `${service.id}.data-connect.${connection.id}`, name: connection.name };
  }
}
