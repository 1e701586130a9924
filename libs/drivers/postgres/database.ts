import type { Pool } from './wire/pool';

/** The schemas that a connection is confined to, if it is. */
export type Schemas = readonly string[] | undefined;

/** What every operation works on. */
export interface Database {
  readonly pool: Pool;
  readonly schemas: Schemas;
}
