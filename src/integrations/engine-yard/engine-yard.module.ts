import { type DynamicModule, Module } from '@nestjs/common';
import type { EngineYardSetting } from '../../config/partners';
import { Accounts } from '../accounts/accounts';
import { AccountsModule } from '../accounts/accounts.module';
import { AddOnService } from './add-on.service';
import { Billing } from './billing';
import { Delivery } from './delivery';
import { EngineYardController } from './engine-yard.controller';
import { HealthWatch } from './health-watch';
import { ENGINE_YARD_SETTING, EngineYardPartner } from './partner';

/** The partner's side of Engine Yard's add-on API. */
@Module({
  imports: [AccountsModule],
  controllers: [EngineYardController],
  providers: [EngineYardPartner, AddOnService, HealthWatch, Billing, Delivery],
})
export class EngineYardModule {
  constructor(accounts: Accounts, partner: EngineYardPartner) {
    accounts.serve(partner);
  }

  static with(setting: EngineYardSetting): DynamicModule {
    return { module: EngineYardModule, providers: [{ provide: ENGINE_YARD_SETTING, useValue: setting }] };
  }
}
