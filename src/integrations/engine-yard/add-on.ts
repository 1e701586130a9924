import type { Announcement } from './health-news';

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
