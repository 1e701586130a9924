import { type DynamicModule, Module } from '@nestjs/common';
import { ApiModule } from './api/api.module';
import { WebModule } from './api/web/web.module';
import { CoreModule, type Foundations } from './core/core.module';
import { DataProductsModule } from './integrations/data-products/data-products.module';
import { Ga4ghModule } from './integrations/ga4gh/ga4gh.module';

@Module({})
export class AppModule {
  static on(foundations: Foundations): DynamicModule {
    const { dataProducts } = foundations.settings;
    const optional = dataProducts ? [DataProductsModule.with(dataProducts)] : [];
    return { module: AppModule, imports: [CoreModule.on(foundations), ApiModule, WebModule, Ga4ghModule, ...optional] };
  }
}
