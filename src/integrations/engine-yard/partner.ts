import { Injectable } from '@nestjs/common';
import type { Db } from '../../store/store';
import type { Account, Partner } from '../accounts/account';
import { AccountsRepository } from '../accounts/accounts.repository';
import type { Announcement } from './health-news';
import { sayConfigured } from './outgoing';

export const ENGINE_YARD_SETTING = Symbol('EngineYardSetting');

/** The add-on in one environment of one application. Its id is also that of its key. */
export interface Provision {
  readonly id: string;
  /** This one and the others of an account are Engine Yard's. */
  readonly url: string;
  readonly messagesUrl: string;
}

/** What Engine Yard calls a service account. The account's key is Engine Yard's URL for it. */
export interface AddOn {
  readonly messagesUrl: string;
  readonly invoicesUrl: string;
  readonly isConfigured: boolean;
  readonly provisions: readonly Provision[];
  /** The latest ones, so that a repeated DELETE is answered as the first was. */
  readonly endedProvisionIds: readonly string[];
  /** What the account was last told of its connections' health. */
  readonly announced?: Announcement;
}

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
