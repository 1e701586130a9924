import { type Migration, ownedByConnection, required } from './migration';

export const connections: Migration = async ({ schema }) => {
  await schema
    .createTable('store_meta')
    .addColumn('name', 'text', (column) => column.primaryKey())
    .addColumn('value', 'text', required)
    .execute();
  await schema
    .createTable('connection_ids')
    .addColumn('id', 'text', (column) => column.primaryKey())
    .execute();
  await schema
    .createTable('connections')
    .addColumn('id', 'text', (column) => column.primaryKey())
    .addColumn('type', 'text', required)
    .addColumn('name', 'text', required)
    .addColumn('version', 'integer', required)
    .addColumn('configuration_version', 'integer', required)
    .addColumn('configuration', 'text', required)
    .addColumn('secret_pointers', 'text', required)
    .addColumn('secrets', 'text', required)
    .addColumn('key_id', 'text', required)
    .addColumn('call_count', 'bigint', required)
    .addColumn('created_at', 'text', required)
    .addColumn('created_by', 'text', required)
    .addColumn('updated_at', 'text', required)
    .addColumn('updated_by', 'text', required)
    .execute();
  await schema.createIndex('connections_by_age').on('connections').columns(['created_at', 'id']).execute();
  await schema
    .createTable('calls')
    .addColumn('connection_id', 'text', ownedByConnection)
    .addColumn('sequence', 'bigint', required)
    .addColumn('ended_at', 'text', required)
    .addColumn('purpose', 'text', required)
    .addColumn('success', 'integer', required)
    .addColumn('record', 'text', required)
    .addPrimaryKeyConstraint('calls_key', ['connection_id', 'sequence'])
    .execute();
  await schema.createIndex('calls_by_age').on('calls').column('ended_at').execute();
  await schema
    .createTable('recent_calls')
    .addColumn('connection_id', 'text', ownedByConnection)
    .addColumn('slot', 'integer', required)
    .addColumn('sequence', 'bigint', required)
    .addColumn('record', 'text', required)
    .addPrimaryKeyConstraint('recent_calls_key', ['connection_id', 'slot'])
    .execute();
};
