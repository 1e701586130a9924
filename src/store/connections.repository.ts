import { Injectable } from '@nestjs/common';
import { Keyring, Sealer } from './keyring';
import type { Schema } from './schema';
import { Store } from './store';

export type Configuration = Record<string, unknown>;

/** Secret values by JSON pointer into the configuration. */
export type Secrets = Readonly<Record<string, unknown>>;

export interface ConnectionFields {
  readonly id: string;
  readonly type: string;
  readonly name: string;
  readonly version: number;
  /** Changes only with the configuration, so a rename leaves open sources and page tokens alone. */
  readonly configurationVersion: number;
  /** Without the secrets. */
  readonly configuration: Configuration;
  readonly createdAt: string;
  readonly createdBy: string;
  readonly updatedAt: string;
  readonly updatedBy: string;
}

export interface Connection extends ConnectionFields {
  readonly secretPointers: readonly string[];
  /** Decrypts on each call, so that a connection can be passed around and logged without its secrets. */
  revealSecrets(): Secrets;
}

export interface ConnectionQuery {
  readonly type?: string;
  readonly after?: { readonly createdAt: string; readonly id: string };
  readonly limit: number;
}

type Row = Schema['connections'];

@Injectable()
export class ConnectionsRepository {
  private readonly sealer: Sealer;
  /** Compiled once: nearly every request runs it. */
  private readonly byId;

  constructor(
    private readonly store: Store,
    private readonly keyring: Keyring,
  ) {
    this.sealer = new Sealer(keyring.keysFor('stored-secrets'));
    this.byId = store.db.selectFrom('connections').selectAll().where('id', '=', '').compile();
  }

  async find(id: string): Promise<Connection | undefined> {
    const { rows } = await this.store.db.executeQuery<Row>({ ...this.byId, parameters: [id] });
    return rows[0] && this.fromRow(rows[0]);
  }

  /** Oldest first. */
  async list({ type, after, limit }: ConnectionQuery): Promise<Connection[]> {
    let query = this.store.db.selectFrom('connections').selectAll().orderBy('created_at').orderBy('id').limit(limit);
    if (type !== undefined) query = query.where('type', '=', type);
    if (after)
      query = query.where((eb) => eb(eb.refTuple('created_at', 'id'), '>', eb.tuple(after.createdAt, after.id)));
    return (await query.execute()).map((row) => this.fromRow(row));
  }

  /** Undefined when the id is or ever was in use. */
  insert(fields: ConnectionFields, secrets: Secrets): Promise<Connection | undefined> {
    const row = { ...this.toRow(fields, secrets), call_count: 0 };
    return this.store.db.transaction().execute(async (transaction) => {
      const claim = await transaction
        .insertInto('connection_ids')
        .values({ id: row.id })
        .onConflict((conflict) => conflict.doNothing())
        .executeTakeFirst();
      if (!claim.numInsertedOrUpdatedRows) return undefined;
      await transaction.insertInto('connections').values(row).execute();
      return this.fromRow(row);
    });
  }

  /** Compares the version and writes in one statement. False when the stored version is another. */
  async replace(expectedVersion: number, fields: ConnectionFields, secrets: Secrets): Promise<boolean> {
    const { id, ...changes } = this.toRow(fields, secrets);
    const { numUpdatedRows } = await this.store.db
      .updateTable('connections')
      .set(changes)
      .where('id', '=', id)
      .where('version', '=', expectedVersion)
      .executeTakeFirst();
    return numUpdatedRows > 0;
  }

  async delete(id: string, expectedVersion?: number): Promise<boolean> {
    let query = this.store.db.deleteFrom('connections').where('id', '=', id);
    if (expectedVersion !== undefined) query = query.where('version', '=', expectedVersion);
    return (await query.executeTakeFirst()).numDeletedRows > 0;
  }

  private toRow(fields: ConnectionFields, secrets: Secrets): Omit<Row, 'call_count'> {
    return {
      id: fields.id,
      type: fields.type,
      name: fields.name,
      version: fields.version,
      configuration_version: fields.configurationVersion,
      configuration: JSON.stringify(fields.configuration),
      secret_pointers: JSON.stringify(Object.keys(secrets)),
      secrets: this.sealer.seal(JSON.stringify(secrets), fields.id),
      key_id: this.keyring.currentId,
      created_at: fields.createdAt,
      created_by: fields.createdBy,
      updated_at: fields.updatedAt,
      updated_by: fields.updatedBy,
    };
  }

  private fromRow(row: Row): Connection {
    return {
      id: row.id,
      type: row.type,
      name: row.name,
      version: row.version,
      configurationVersion: row.configuration_version,
      configuration: JSON.parse(row.configuration) as Configuration,
      secretPointers: JSON.parse(row.secret_pointers) as string[],
      createdAt: row.created_at,
      createdBy: row.created_by,
      updatedAt: row.updated_at,
      updatedBy: row.updated_by,
      revealSecrets: () => {
        const text = this.sealer.open(row.secrets, row.id);
        if (text === undefined) throw new Error(`The stored secrets of connection ${row.id} do not decrypt.`);
        return JSON.parse(text) as Secrets;
      },
    };
  }
}
