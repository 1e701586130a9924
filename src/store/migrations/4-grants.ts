import { type Migration, ownedByConnection, required } from './migration';

export const grants: Migration = async ({ schema }) => {
  await schema
    .createTable('grants')
    .addColumn('origin', 'text', required)
    .addColumn('origin_id', 'text', required)
    .addColumn('holder', 'text', required)
    .addColumn('connection_id', 'text', ownedByConnection)
    .addColumn('record', 'text', required)
    .addPrimaryKeyConstraint('grants_key', ['origin', 'origin_id', 'holder', 'connection_id'])
    .execute();
  await schema.createIndex('grants_by_connection').on('grants').columns(['connection_id', 'holder']).execute();

  await schema
    .createTable('data_products')
    .addColumn('id', 'text', (column) => column.primaryKey())
    .addColumn('created_at', 'text', required)
    .addColumn('verify_at', 'text', required)
    .addColumn('record', 'text', required)
    .execute();
  await schema.createIndex('data_products_by_verify_at').on('data_products').column('verify_at').execute();
  await schema
    .createTable('data_product_log')
    .addColumn('product_id', 'text', (column) => column.notNull().references('data_products.id').onDelete('cascade'))
    .addColumn('position', 'bigint', required)
    .addColumn('record', 'text', required)
    .addPrimaryKeyConstraint('data_product_log_key', ['product_id', 'position'])
    .execute();
};
