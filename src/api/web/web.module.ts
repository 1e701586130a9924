import { Module } from '@nestjs/common';
import { WebBundle } from './web-bundle';
import { WebController } from './web.controller';

/** The form that Publisher embeds, and the console. Their source is in web/. */
@Module({ controllers: [WebController], providers: [WebBundle] })
export class WebModule {}
