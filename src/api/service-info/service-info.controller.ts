import { Controller } from '@nestjs/common';
import { z } from 'datalake-connector/driver-sdk';
import { Settings } from '../../config/settings';
import { Lifecycle } from '../../core/lifecycle';
import { Input, type InputOf } from '../http/input';
import { defineRoute, Route } from '../http/route';
import { describeService, type Service, serviceSchema } from './service-shape';

const okSchema = z.object({ status: z.literal('ok') });
const common = { method: 'GET', tag: 'Service', scope: 'open' } as const;

const serviceInfo = defineRoute({
  ...common,
  operationId: 'getServiceInfo',
  path: '/service-info',
  summary: 'Describe this service, as GA4GH service-info 1.0.0',
  answers: [{ status: 200, description: 'The service.', schema: serviceSchema }],
});

const liveness = defineRoute({
  ...common,
  operationId: 'getLiveness',
  path: '/livez',
  summary: 'Tell whether the process answers',
  answers: [{ status: 200, description: 'It does.', schema: okSchema }],
});

const readiness = defineRoute({
  ...common,
  operationId: 'getReadiness',
  path: '/readyz',
  summary: 'Tell whether the service can take requests',
  answers: [{ status: 200, description: 'It can: the store answers.', schema: okSchema }],
  errors: ['not-ready'],
});

@Controller()
export class ServiceInfoController {
  constructor(
    private readonly settings: Settings,
    private readonly lifecycle: Lifecycle,
  ) {}

  @Route(serviceInfo)
  info(@Input() { links }: InputOf<typeof serviceInfo>): Service {
    return describeService(this.settings, links, { group: 'com.dnastack', artifact: 'datalake', version: '1.0.0' });
  }

  @Route(liveness)
  live(): z.output<typeof okSchema> {
    return { status: 'ok' };
  }

  @Route(readiness)
  async ready(): Promise<z.output<typeof okSchema>> {
    await this.lifecycle.requireReady();
    return { status: 'ok' };
  }
}
