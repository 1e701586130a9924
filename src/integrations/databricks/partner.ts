import { Inject, Injectable } from '@nestjs/common';
import type { DatabricksSetting } from '../../config/partners';
import type { Account, Partner } from '../accounts/account';
import type { Welcome } from './shapes';

export const DATABRICKS_SETTING = Symbol('DatabricksSetting');

const DAY_MS = 86_400_000;

/** A Connect that made a connection, kept for as long as Databricks may retry it. */
export interface RecentConnect {
  readonly atMs: number;
  /** A keyed hash of the credential. */
  readonly fingerprint: string;
  readonly connectionId: string;
  readonly userId: string;
  readonly welcome: Welcome;
}

/** An account is one workspace, with a key such as `azure/1234567890`. Databricks names no company, and isolates by workspace. */
export interface Workspace {
  /** Of the email address of the user who opened the account. */
  readonly domain: string;
  readonly trialStartedAt: string;
  /** Set by Databricks's own tests. */
  readonly isExpired: boolean;
  /** The number in the name of the latest connection. */
  readonly lastNumber: number;
  readonly recent: readonly RecentConnect[];
}

@Injectable()
export class DatabricksPartner implements Partner<Workspace> {
  readonly id = 'databricks';
  readonly name = 'Databricks';

  constructor(@Inject(DATABRICKS_SETTING) private readonly setting: DatabricksSetting) {}

  /** By today's settings, so that a longer trial or a purchase brings an account back. */
  hasExpired({ key, details: { trialStartedAt, isExpired } }: Account<Workspace>): boolean {
    const { trialDays = Infinity, purchased } = this.setting;
    return !purchased.includes(key) && (isExpired || Date.now() >= Date.parse(trialStartedAt) + trialDays * DAY_MS);
  }

  bar(account: Account<Workspace>): string | undefined {
    return this.hasExpired(account) ? "the workspace's trial has ended" : undefined;
  }
}
