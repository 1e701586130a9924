import { Module } from '@nestjs/common';
import { TablesResponder } from '../../api/tables/tables.responder';
import { DataConnectController } from './data-connect.controller';
import { DrsController } from './drs.controller';

/** GA4GH Data Connect 1.0.0 and DRS 1.2, over the same core as the SPI. */
@Module({ controllers: [DataConnectController, DrsController], providers: [TablesResponder] })
export class Ga4ghModule {}
