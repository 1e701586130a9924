import { type DynamicModule, Module } from '@nestjs/common';
import { ApiModule } from './api/api.module';
import { WebModule } from './api/web/web.module';
import type { Settings } from './config/settings';
import { CoreModule, type Foundations } from './core/core.module';
import { Ga4ghModule } from './integrations/ga4gh/ga4gh.module';

/** An integration that is off is not even loaded. */
async function chosenIntegrations({
  dataProducts,
  partners: { databricks, engineYard },
}: Settings): Promise<DynamicModule[]> {
  return [
    dataProducts &&
      (await import('./integrations/data-products/data-products.module.js')).DataProductsModule.with(dataProducts),
    databricks && (await import('./integrations/databricks/databricks.module.js')).DatabricksModule.with(databricks),
    engineYard && (await import('./integrations/engine-yard/engine-yard.module.js')).EngineYardModule.with(engineYard),
  ].filter((module) => module !== undefined);
}

@Module({})
export class AppModule {
  static async on(foundations: Foundations): Promise<DynamicModule> {
    const chosen = await chosenIntegrations(foundations.settings);
    return { module: AppModule, imports: [CoreModule.on(foundations), ApiModule, WebModule, Ga4ghModule, ...chosen] };
  }
}
