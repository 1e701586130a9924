import { type Migration, required } from './migration';

export const replicas: Migration = async ({ schema }) => {
  await schema
    .createTable('replicas')
    .addColumn('id', 'text', (column) => column.primaryKey())
    .addColumn('url', 'text')
    .addColumn('key_ids', 'text', required)
    .addColumn('expires_ms', 'bigint', required)
    .execute();
  await schema
    .createTable('leases')
    .addColumn('name', 'text', (column) => column.primaryKey())
    .addColumn('holder', 'text', required)
    .addColumn('expires_ms', 'bigint', required)
    .execute();
  await schema.alterTable('connection_ids').addColumn('retirement', 'bigint').execute();
  await schema.createIndex('connection_ids_by_retirement').on('connection_ids').column('retirement').execute();
  await schema.alterTable('seen_items').addColumn('long_name', 'text').execute();
};
