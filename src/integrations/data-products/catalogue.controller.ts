import { Controller, type Type } from '@nestjs/common';
import type { z } from 'datalake-connector/driver-sdk';
import { Input, type InputOf } from '../../api/http/input';
import { Route } from '../../api/http/route';
import { ProductsService } from './products.service';
import { getAccessLog, listProducts } from './routes';
import { type logEntrySchema, presentLogEntry, presentProduct, type productSchema } from './shapes';

/** The two routes that NAV leaves open to all. Here the operator decides. */
export function catalogueController(isPublic: boolean): Type {
  const scope = isPublic ? 'open' : 'signed-in';

  @Controller()
  class CatalogueController {
    constructor(private readonly products: ProductsService) {}

    @Route({ ...listProducts, scope })
    async list(): Promise<z.output<typeof productSchema>[]> {
      return (await this.products.list()).map(presentProduct);
    }

    @Route({ ...getAccessLog, scope })
    async log(
      @Input() { params: { productID } }: InputOf<typeof getAccessLog>,
    ): Promise<z.output<typeof logEntrySchema>[]> {
      return (await this.products.log(productID)).map((entry) => presentLogEntry(productID, entry));
    }
  }
  return CatalogueController;
}
