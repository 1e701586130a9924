import { Injectable } from '@nestjs/common';
import type { z } from 'datalake-connector/driver-sdk';
import type { Exchange } from '../../api/http/exchange';
import { ConnectionsService } from '../../core/connections/connections.service';
import { abbreviate, ServiceError } from '../../core/errors';
import { type CheckResult, ChecksService } from '../../core/health/checks.service';
import { type Connection, ConnectionsRepository } from '../../store/connections.repository';
import { Store } from '../../store/store';
import { type Account, platformActor } from '../accounts/account';
import { Accounts, barOf } from '../accounts/accounts';
import { AccountsRepository } from '../accounts/accounts.repository';
import { DatabricksPartner, type Workspace } from './partner';
import { type connectionToTestSchema, type InWorkspace, isTestDomain, workspaceKey } from './shapes';

type NamedConnection = z.output<typeof connectionToTestSchema>;

/** The request's own domain is not enough: with a customer's workspace id, it would reach that customer. */
function requireTestAccount(account: Account<Workspace>): Account<Workspace> {
  if (isTestDomain(account.details.domain)) return account;
  throw new ServiceError(
    'invalid-field',
    "This workspace's account was not opened from one of Databricks's test domains.",
  );
}

/** What Databricks may do to a workspace's connections and account, once they exist. */
@Injectable()
export class WorkspacesService {
  constructor(
    private readonly partner: DatabricksPartner,
    private readonly accounts: Accounts,
    private readonly repository: AccountsRepository,
    private readonly connections: ConnectionsService,
    private readonly stored: ConnectionsRepository,
    private readonly checks: ChecksService,
    private readonly store: Store,
  ) {}

  async testConnection(exchange: Exchange, named: NamedConnection): Promise<CheckResult> {
    const requester = { ...platformActor(this.partner, exchange), signal: exchange.signal };
    const { connection, account } = await this.find(named);
    const bar = barOf({ partner: this.partner, account });
    if (bar === undefined) return this.checks.checkSaved(requester, connection);
    return { success: false, steps: [{ name: 'read', success: false, message: `It was not tried: ${bar}.` }] };
  }

  async deleteConnection(exchange: Exchange, named: NamedConnection): Promise<void> {
    const { connection } = await this.find(named);
    await this.connections.delete(platformActor(this.partner, exchange), connection);
  }

  /** An account that is not there is as good as deleted. */
  async deleteAccount(exchange: Exchange, workspace: InWorkspace): Promise<void> {
    const account = await this.repository.findByKey(this.partner, workspaceKey(workspace));
    if (account)
      await this.accounts.close(platformActor(this.partner, exchange), this.partner, requireTestAccount(account).id);
  }

  expireAccount(workspace: InWorkspace): Promise<void> {
    return this.store.write(async (db) => {
      const account = await this.repository.findByKey(this.partner, workspaceKey(workspace), db);
      if (!account) throw new ServiceError('account-not-found', 'The workspace has no account.');
      await this.repository.update(db, requireTestAccount(account), { isExpired: true });
    });
  }

  /** One of the operator's, or of another workspace, is as unknown as one that never was. */
  private async find({
    connection_id: id,
    cloud_provider,
    databricks_organization_id,
  }: NamedConnection): Promise<{ connection: Connection; account: Account<Workspace> }> {
    const connection = await this.stored.find(id.toLowerCase());
    const account = connection?.accountId && (await this.repository.find(this.partner, connection.accountId));
    const [cloud, workspaceId] = account ? account.key.split('/') : [];
    if (account && (cloud_provider ?? cloud) === cloud && (databricks_organization_id ?? workspaceId) === workspaceId)
      return { connection, account };
    throw new ServiceError('connection-not-found', `The workspace has no connection ${abbreviate(id)}.`);
  }
}
