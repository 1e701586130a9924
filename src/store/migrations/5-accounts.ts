import type { ColumnDefinitionBuilder } from 'kysely';
import { type Migration, required } from './migration';

const primaryKey = (column: ColumnDefinitionBuilder) => column.primaryKey();
const ofAccount = (column: ColumnDefinitionBuilder) => column.notNull().references('accounts.id');

export const accounts: Migration = async ({ schema }) => {
  await schema.alterTable('connections').addColumn('account_id', 'text').execute();
  await schema
    .createTable('accounts')
    .addColumn('id', 'text', primaryKey)
    .addColumn('partner', 'text', required)
    .addColumn('partner_key', 'text')
    .addColumn('record', 'text', required)
    .addUniqueConstraint('accounts_by_partner_key', ['partner', 'partner_key'])
    .execute();
  await schema
    .createTable('account_users')
    .addColumn('account_id', 'text', ofAccount)
    .addColumn('user_id', 'text', required)
    .addPrimaryKeyConstraint('account_users_key', ['account_id', 'user_id'])
    .execute();
  await schema.createIndex('account_users_by_user').on('account_users').column('user_id').execute();
  await schema
    .createTable('account_keys')
    .addColumn('hash', 'text', primaryKey)
    .addColumn('account_id', 'text', ofAccount)
    .addColumn('key_id', 'text', required)
    .execute();
  await schema.createIndex('account_keys_by_account').on('account_keys').column('account_id').execute();
  await schema
    .createTable('account_tickets')
    .addColumn('hash', 'text', primaryKey)
    .addColumn('expires_ms', 'bigint', required)
    .addColumn('record', 'text', required)
    .execute();

  await schema
    .createTable('account_usage')
    .addColumn('account_id', 'text', ofAccount)
    .addColumn('month', 'text', required)
    .addColumn('price', 'text', required)
    .addColumn('reads', 'bigint', required)
    .addPrimaryKeyConstraint('account_usage_key', ['account_id', 'month', 'price'])
    .execute();
  await schema
    .createTable('account_invoices')
    .addColumn('id', 'text', primaryKey)
    .addColumn('account_id', 'text', ofAccount)
    .addColumn('created_at', 'text', required)
    .addColumn('record', 'text', required)
    .execute();
};
