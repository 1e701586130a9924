import { type DynamicModule, Module } from '@nestjs/common';
import { ApiModule } from './api/api.module';
import { CoreModule, type Foundations } from './core/core.module';

@Module({})
export class AppModule {
  static on(foundations: Foundations): DynamicModule {
    return { module: AppModule, imports: [CoreModule.on(foundations), ApiModule] };
  }
}
