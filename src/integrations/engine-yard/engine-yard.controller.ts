import { Controller, Inject, Res } from '@nestjs/common';
import type { z } from 'datalake-connector/driver-sdk';
import type { Response } from 'express';
import { Input, type InputOf } from '../../api/http/input';
import { pathOf, Route } from '../../api/http/route';
import type { EngineYardSetting } from '../../config/partners';
import { enterConsole } from '../accounts/console-door';
import { SignIn } from '../accounts/sign-in';
import { AddOnService } from './add-on.service';
import { ENGINE_YARD_SETTING, EngineYardPartner } from './partner';
import * as routes from './routes';
import type { accountSchema, provisionSchema } from './shapes';
import { visitorOf } from './sign-on';

@Controller()
export class EngineYardController {
  constructor(
    private readonly addOns: AddOnService,
    private readonly signIn: SignIn,
    private readonly partner: EngineYardPartner,
    @Inject(ENGINE_YARD_SETTING) private readonly setting: EngineYardSetting,
  ) {}

  @Route(routes.createAccount)
  async create(
    @Input() { body, links, exchange }: InputOf<typeof routes.createAccount>,
  ): Promise<z.output<typeof accountSchema>> {
    const { id: accountId, details } = await this.addOns.enable(exchange, body);
    const url = links.to(pathOf(routes.cancelAccount, { accountId }));
    exchange.response.setHeader('Location', url);
    return {
      service_account: {
        url,
        configuration_required: !details.isConfigured,
        configuration_url: links.to(pathOf(routes.signOn, { accountId })),
        provisioned_services_url: links.to(pathOf(routes.provision, { accountId })),
      },
      message: details.announced?.status ?? { message_type: 'status', subject: 'Add a connection to begin.' },
    };
  }

  @Route(routes.cancelAccount)
  async cancel(@Input() { params, exchange }: InputOf<typeof routes.cancelAccount>): Promise<object> {
    await this.addOns.cancel(exchange, params.accountId);
    return {};
  }

  @Route(routes.provision)
  async provision(@Input() input: InputOf<typeof routes.provision>): Promise<z.output<typeof provisionSchema>> {
    const { params, body, links, exchange } = input;
    const { provisionId, key, status } = await this.addOns.provision(exchange, params.accountId, body);
    const url = links.to(pathOf(routes.deprovision, { ...params, provisionId }));
    exchange.response.setHeader('Location', url);
    return {
      provisioned_service: {
        url,
        configuration_url: links.to(pathOf(routes.signOnToProvision, { ...params, provisionId })),
        vars: { CONNECTOR_URL: links.to(''), CONNECTOR_TOKEN: key },
      },
      message: status ?? { message_type: 'status', subject: 'The connections have not been used yet.' },
    };
  }

  @Route(routes.deprovision)
  async deprovision(@Input() { params, exchange }: InputOf<typeof routes.deprovision>): Promise<object> {
    await this.addOns.deprovision(exchange, params.accountId, params.provisionId);
    return {};
  }

  @Route(routes.signOn)
  signOn(@Input() input: InputOf<typeof routes.signOn>, @Res() response: Response): Promise<void> {
    const { params, query, links, exchange } = input;
    return enterConsole(input, response, () => {
      const visitor = visitorOf(this.setting, links.to(exchange.request.url), query);
      return this.signIn.admit(exchange.requestId, {
        partnerId: this.partner.id,
        accountId: params.accountId,
        visitor,
      });
    });
  }

  /** Access is by account, so both lead to the same place. */
  @Route(routes.signOnToProvision)
  signOnToProvision(@Input() input: InputOf<typeof routes.signOn>, @Res() response: Response): Promise<void> {
    return this.signOn(input, response);
  }
}
