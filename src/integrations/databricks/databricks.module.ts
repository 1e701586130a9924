import { type DynamicModule, Module } from '@nestjs/common';
import type { DatabricksSetting } from '../../config/partners';
import { Accounts } from '../accounts/accounts';
import { AccountsModule } from '../accounts/accounts.module';
import { ConnectService } from './connect.service';
import { DatabricksController } from './databricks.controller';
import { DATABRICKS_SETTING, DatabricksPartner } from './partner';
import { WorkspacesService } from './workspaces.service';

/** The partner's side of Databricks Partner Connect. */
@Module({
  imports: [AccountsModule],
  controllers: [DatabricksController],
  providers: [DatabricksPartner, ConnectService, WorkspacesService],
})
export class DatabricksModule {
  constructor(accounts: Accounts, partner: DatabricksPartner) {
    accounts.serve(partner);
  }

  static with(setting: DatabricksSetting): DynamicModule {
    return { module: DatabricksModule, providers: [{ provide: DATABRICKS_SETTING, useValue: setting }] };
  }
}
