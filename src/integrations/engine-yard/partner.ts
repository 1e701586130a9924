import { Injectable } from '@nestjs/common';
import type { Db } from '../../store/store';
import type { Account, Partner } from '../accounts/account';
import { AccountsRepository } from '../accounts/accounts.repository';
import type { AddOn } from './add-on';
import { sayConfigured } from './outgoing';

export const ENGINE_YARD_SETTING = Symbol('EngineYardSetting');

@Injectable()
export class EngineYardPartner implements Partner<AddOn> {
  readonly id = 'engine-yard';
  readonly name = 'Engine Yard';

  private readonly listeners: ((db: Db, accountId: string) => Promise<void>)[] = [];

  constructor(private readonly repository: AccountsRepository) {}

  /** The listener joins the write. */
  whenConnectionAdded(listener: (db: Db, accountId: string) => Promise<void>): void {
    this.listeners.push(listener);
  }

  async onConnectionAdded(db: Db, account: Account<AddOn>): Promise<void> {
    if (!account.details.isConfigured) {
      await this.repository.update(db, account, { isConfigured: true });
      await sayConfigured(db, account);
    }
    for (const listener of this.listeners) await listener(db, account.id);
  }
}
