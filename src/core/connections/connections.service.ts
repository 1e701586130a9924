import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { type Connection, ConnectionsRepository } from '../../store/connections.repository';
import type { Caller } from '../auth/caller';
import { abbreviate, ServiceError } from '../errors';
import { PageTokens, type Paged } from '../paging/page-tokens';
import { ConnectionTypes } from '../registry/connection-types';
import { ConnectorRegistry } from '../registry/connector-registry';
import { ConnectionPatch } from './connection-patch';
import { type ConnectionView, missingDriver, viewOf } from './connection-view';
import { jsonEquals, type PatchOperation } from './json-patch';

const STORE_BATCH = 1000;

export interface NewConnection {
  readonly id?: string | null;
  readonly type: string;
  readonly name?: string | null;
  readonly configuration: unknown;
}

export interface ConnectionListRequest {
  readonly type?: string;
  /** All of them when absent. */
  readonly pageSize?: number;
  readonly pageToken?: string;
}

export const entityTag = (version: number): string => `"${version}"`;

@Injectable()
export class ConnectionsService {
  constructor(
    private readonly repository: ConnectionsRepository,
    private readonly types: ConnectionTypes,
    private readonly registry: ConnectorRegistry,
    private readonly tokens: PageTokens,
  ) {}

  view(connection: Connection): ConnectionView {
    return viewOf(connection, this.types.find(connection.type));
  }

  async get(id: string): Promise<Connection> {
    const connection = await this.repository.find(id.toLowerCase());
    if (!connection) throw new ServiceError('connection-not-found', `Connection ${abbreviate(id)} does not exist.`);
    return connection;
  }

  /** Oldest first, and only those that the caller's token covers. */
  async list(caller: Caller, request: ConnectionListRequest): Promise<Paged<{ connections: ConnectionView[] }>> {
    const { type, pageSize = Infinity } = request;
    const paging = this.tokens.for<{ createdAt: string; id: string }>({ caller, request: ['connections', type] });
    const visible: Connection[] = [];
    let after = paging.open(request.pageToken);
    do {
      const batch = await this.repository.list({ type, after, limit: STORE_BATCH });
      visible.push(...batch.filter(({ id }) => caller.sees(id)));
      after = batch[STORE_BATCH - 1];
    } while (after && visible.length <= pageSize);

    const last = visible.length > pageSize ? visible[pageSize - 1] : undefined;
    return {
      connections: visible.slice(0, pageSize).map((connection) => this.view(connection)),
      nextToken: paging.seal(last && { createdAt: last.createdAt, id: last.id }),
    };
  }

  /** Does not contact the backend. */
  async create(caller: Caller, request: NewConnection): Promise<Connection> {
    const type = this.types.find(request.type);
    if (!type)
      throw new ServiceError('invalid-field', [{ detail: this.types.unknown(request.type), pointer: '/type' }]);
    const { configuration, secrets } = type.split(type.parse(request.configuration, 'invalid-field'));
    const id = request.id?.toLowerCase() ?? randomUUID();
    const now = new Date().toISOString();
    const fields = {
      id,
      type: request.type,
      name: request.name ?? type.driver.name,
      version: 1,
      configurationVersion: 1,
      configuration,
      createdAt: now,
      createdBy: caller.subject,
      updatedAt: now,
      updatedBy: caller.subject,
    };
    const created = await this.repository.insert(fields, secrets);
    if (!created) throw new ServiceError('id-in-use', [{ detail: `The id ${id} is or was in use.`, pointer: '/id' }]);
    return created;
  }

  /** All or nothing. `versions` are those that the caller accepts; resolves with the version afterwards. */
  async patch(
    caller: Caller,
    connection: Connection,
    versions: readonly string[],
    operations: readonly PatchOperation[],
  ) {
    if (!versions.includes(String(connection.version))) throw await this.conflict(connection.id);
    const type = this.types.find(connection.type);
    if (!type) throw new ServiceError('invalid-patch-result', missingDriver(connection.type));

    const result = new ConnectionPatch(type, connection, this.view(connection)).apply(operations);
    if (operations.every(({ op }) => op === 'test')) return connection.version;

    const { configuration, secrets } = type.split(result.configuration);
    const reconfigured = !jsonEquals([configuration, secrets], [connection.configuration, connection.revealSecrets()]);
    const fields = {
      ...connection,
      name: result.name ?? type.driver.name,
      configuration,
      version: connection.version + 1,
      configurationVersion: connection.configurationVersion + Number(reconfigured),
      updatedAt: new Date().toISOString(),
      updatedBy: caller.subject,
    };
    if (!(await this.repository.replace(connection.version, fields, secrets))) throw await this.conflict(connection.id);
    if (reconfigured) this.registry.retire(connection.id);
    return fields.version;
  }

  async delete(connection: Connection, versions?: readonly string[]): Promise<void> {
    const accepted = !versions || versions.includes(String(connection.version));
    const deleted = accepted && (await this.repository.delete(connection.id, versions && connection.version));
    if (!deleted) throw await this.conflict(connection.id);
    this.registry.retire(connection.id);
  }

  private async conflict(id: string): Promise<ServiceError> {
    const { version } = await this.get(id);
    const detail = `The connection is now at version ${version}, which If-Match does not name. Read it again, and retry.`;
    return new ServiceError('version-conflict', detail, { ETag: entityTag(version) });
  }
}
