import { type Migration, required } from './migration';

export const auditAndChanges: Migration = async (db) => {
  const { schema } = db;
  await schema
    .createTable('counters')
    .addColumn('name', 'text', (column) => column.primaryKey())
    .addColumn('value', 'bigint', required)
    .execute();
  await db.insertInto('counters').values({ name: 'audit_events', value: 0 }).execute();
  await schema
    .createTable('audit_events')
    .addColumn('sequence', 'bigint', (column) => column.primaryKey())
    .addColumn('at', 'text', required)
    .addColumn('action', 'text', required)
    .addColumn('principal', 'text', required)
    .addColumn('connection_id', 'text')
    .addColumn('bytes', 'integer', required)
    .addColumn('record', 'text', required)
    .execute();
  await schema.createIndex('audit_events_by_time').on('audit_events').columns(['at', 'sequence']).execute();
  for (const column of ['action', 'principal', 'connection_id']) {
    await schema
      .createIndex(`audit_events_by_${column}`)
      .on('audit_events')
      .columns([column, 'at', 'sequence'])
      .execute();
  }

  await schema.alterTable('connections').addColumn('monitor_seconds', 'integer').execute();
  await schema.alterTable('connections').addColumn('scan_due_at', 'text').execute();
  await schema.createIndex('connections_by_scan_due').on('connections').column('scan_due_at').execute();
  await schema
    .createTable('feeds')
    .addColumn('connection_id', 'text', (column) => column.primaryKey())
    .addColumn('scan', 'bigint', required)
    .addColumn('has_baseline', 'integer', required)
    .addColumn('position', 'bigint', required)
    .addColumn('last_scan', 'text')
    .execute();
  await schema
    .createTable('seen_items')
    .addColumn('connection_id', 'text', required)
    .addColumn('kind', 'text', required)
    .addColumn('name', 'text', required)
    .addColumn('fingerprint', 'text', required)
    .addColumn('scan', 'bigint', required)
    .addPrimaryKeyConstraint('seen_items_key', ['connection_id', 'kind', 'name'])
    .execute();
  await schema
    .createTable('changes')
    .addColumn('connection_id', 'text', required)
    .addColumn('position', 'bigint', required)
    .addColumn('at', 'text', required)
    .addColumn('record', 'text', required)
    .addPrimaryKeyConstraint('changes_key', ['connection_id', 'position'])
    .execute();
  await schema.createIndex('changes_by_age').on('changes').column('at').execute();
  await schema
    .createTable('outbox')
    .addColumn('destination', 'text', required)
    .addColumn('stream', 'text', required)
    .addColumn('position', 'bigint', required)
    .addColumn('message', 'text', required)
    .addPrimaryKeyConstraint('outbox_key', ['destination', 'stream', 'position'])
    .execute();
};
