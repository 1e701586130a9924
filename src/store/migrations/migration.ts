import type { ColumnDefinitionBuilder, Kysely } from 'kysely';
import type { Schema } from '../schema';

export type Migration = (db: Kysely<Schema>) => Promise<void>;

export const required = (column: ColumnDefinitionBuilder) => column.notNull();

export const ownedByConnection = (column: ColumnDefinitionBuilder) =>
  column.notNull().references('connections.id').onDelete('cascade');
