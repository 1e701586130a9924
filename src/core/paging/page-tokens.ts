import { Injectable } from '@nestjs/common';
import type { Connection } from '../../store/connections.repository';
import { Keyring, Sealer } from '../../store/keyring';
import type { Caller } from '../auth/caller';
import { ServiceError } from '../errors';

export const DEFAULT_PAGE_SIZE = 1000;
export const MAX_PAGE_SIZE = 10_000;
export const MAX_PAGE_BYTES = 16 * 1024 * 1024;

export interface PageRequest {
  readonly pageSize: number;
  readonly pageToken?: string;
}

export type Paged<Page> = Page & { readonly nextToken?: string };

/** What a token is good for. */
export interface TokenBinding {
  readonly caller: Caller;
  readonly connection?: Connection;
  /** JSON that says what was asked. Leave the page size out: it may change between pages. */
  readonly request: unknown;
  /** For reads that do not reach the backend, and so go on across a change of configuration. */
  readonly anyConfiguration?: boolean;
}

export interface Paging<Position> {
  /** Undefined for the first page. */
  open(token: string | undefined): Position | undefined;
  /** Undefined after the last page. */
  seal(position: Position | undefined): string | undefined;
}

/** Encrypts paging positions, so that callers can neither read nor forge them, and nothing need be stored. */
@Injectable()
export class PageTokens {
  private readonly sealer: Sealer;

  constructor(keyring: Keyring) {
    this.sealer = new Sealer(keyring.keysFor('page-tokens'));
  }

  for<Position>({ caller, connection, request, anyConfiguration }: TokenBinding): Paging<Position> {
    const context = JSON.stringify([caller.identity, connection?.id, request]);
    const configuration = connection && !anyConfiguration ? connection.configurationVersion : 0;
    return {
      seal: (position) =>
        position === undefined ? undefined : this.sealer.seal(JSON.stringify([configuration, position]), context),
      open: (token) => {
        if (token === undefined) return undefined;
        const text = this.sealer.open(token, context);
        if (text === undefined) {
          const detail = 'The page token was changed, or belongs to another request or caller.';
          throw new ServiceError('invalid-page-token', [{ detail, parameter: 'pageToken' }]);
        }
        const [sealedFor, position] = JSON.parse(text) as [number, Position];
        if (sealedFor !== configuration) {
          throw new ServiceError(
            'page-expired',
            "The connection's configuration has changed. Start from the first page.",
          );
        }
        return position;
      },
    };
  }
}
