import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { Background } from '../../core/background';
import { CallLog } from '../../core/registry/call-log';
import { statusOf } from '../../core/health/health.service';
import { ConnectorRegistry } from '../../core/registry/connector-registry';
import { CallsRepository } from '../../store/calls.repository';
import { ConnectionsRepository } from '../../store/connections.repository';
import { type Db, Store } from '../../store/store';
import type { Account } from '../accounts/account';
import { Accounts } from '../accounts/accounts';
import { AccountsRepository } from '../accounts/accounts.repository';
import { type ConnectionHealth, type News, newsOf } from './health-news';
import { setStatus, tell } from './outgoing';
import type { AddOn } from './add-on';
import { EngineYardPartner } from './partner';

const LOOK_EVERY_MS = 1000;
/** For what a replica saw just before it died. */
const LOOK_AT_ALL_EVERY_MS = 10 * 60_000;

/** Turns changes of health into messages. What was told is in the store, so no replica or restart tells it twice. */
@Injectable()
export class HealthWatch {
  /** Accounts that may have news. */
  private readonly due = new Set<string>();
  /** Connections that were changed or deleted since the last look. */
  private readonly retired: string[] = [];
  private lookAtAllAt = 0;

  constructor(
    private readonly partner: EngineYardPartner,
    private readonly accounts: Accounts,
    private readonly repository: AccountsRepository,
    private readonly connections: ConnectionsRepository,
    private readonly calls: CallsRepository,
    private readonly store: Store,
    callLog: CallLog,
    registry: ConnectorRegistry,
    background: Background,
  ) {
    callLog.onRecorded(({ accountId }) => {
      if (accountId) this.due.add(accountId);
    });
    partner.whenConnectionAdded((db, id) => this.announce(db, id));
    registry.onRetired((connectionId) => this.retired.push(connectionId));
    background.every(LOOK_EVERY_MS, 'Telling Engine Yard of health', () => this.lookAtDue());
  }

  private async lookAtDue(): Promise<void> {
    const retired = this.retired.splice(0);
    const isAll = Date.now() >= this.lookAtAllAt;
    for (const { id, details } of isAll || retired.length > 0 ? await this.repository.all(this.partner) : []) {
      if (isAll || retired.some((connectionId) => details.announced?.connections[connectionId])) this.due.add(id);
    }
    if (isAll) this.lookAtAllAt = Date.now() + LOOK_AT_ALL_EVERY_MS;

    for (const id of [...this.due]) {
      this.due.delete(id);
      await this.look(id).catch((error: unknown) => {
        this.due.add(id);
        throw error;
      });
    }
  }

  /** Most looks find nothing to say, and take no turn in the lane. */
  private async look(id: string): Promise<void> {
    const seen = await this.read(this.store.db, id);
    if (seen && !isDeepStrictEqual(seen.news.announced, seen.account.details.announced))
      await this.store.write((db) => this.announce(db, id));
    else if (seen?.news.isPending) this.due.add(id);
  }

  private async announce(db: Db, id: string): Promise<void> {
    const found = await this.read(db, id);
    if (!found) return;
    const { account, news } = found;
    const { announced, messages, isPending } = news;
    await this.repository.update(db, account, { announced });
    if (!isDeepStrictEqual(announced.status, account.details.announced?.status))
      await setStatus(db, account, announced.status);
    for (const message of messages) await tell(db, account, message);
    if (isPending) this.due.add(id);
  }

  private async read(db: Db, id: string): Promise<{ account: Account<AddOn>; news: News } | undefined> {
    const account = await this.repository.find(this.partner, id, db);
    if (!account?.details.isConfigured) return undefined;
    const health: ConnectionHealth[] = [];
    for (const connectionId of await this.accounts.connectionIds({ partner: this.partner, account }, db)) {
      const connection = await this.connections.read(db, connectionId);
      const recent = await this.calls.recent(connectionId, db);
      if (connection)
        health.push({
          id: connectionId,
          name: connection.name,
          status: recent.length > 0 ? statusOf(recent) : undefined,
        });
    }
    return { account, news: newsOf(health, account.details.announced, Date.now()) };
  }
}
