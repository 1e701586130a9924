import { Injectable } from '@nestjs/common';
import {
  type BlobApi,
  type BlobInfo,
  type Call,
  DriverError,
  type JsonValue,
  mapConcurrently,
  toDriverError,
  unsafeKeyReason,
  type Warning,
} from 'datalake-connector/driver-sdk';
import { Settings } from '../../config/settings';
import type { Connection } from '../../store/connections.repository';
import type { Requester } from '../auth/caller';
import { abbreviate, ServiceError } from '../errors';
import { type Paged, type PageRequest, PageTokens } from '../paging/page-tokens';
import { ConnectionTypes } from '../registry/connection-types';
import { apiOf, ConnectorRegistry } from '../registry/connector-registry';
import { blobRoot } from './blob-root';
import { type DownloadLink, DownloadLinks } from './download-links';

const DEFAULT_URL_SECONDS = 900;
const SIGNING_CONCURRENCY = 16;

export interface BlobListRequest extends PageRequest {
  readonly prefix?: string;
  readonly delimiter?: string;
}

/** Keys and prefixes are relative to the connection's own prefix. */
export interface BlobList {
  readonly blobs: readonly BlobInfo[];
  readonly prefixes?: readonly string[];
  readonly warnings?: readonly Warning[];
}

export interface AccessUrl {
  readonly id: string;
  /** The backend's own URL, or a link for the service to serve. */
  readonly url: string | DownloadLink;
  readonly expiresAt: Date | null;
}

const missing = (id: string): string => `Blob ${abbreviate(id, 1024)} does not exist.`;

@Injectable()
export class BlobsService {
  constructor(
    private readonly types: ConnectionTypes,
    private readonly registry: ConnectorRegistry,
    private readonly tokens: PageTokens,
    private readonly links: DownloadLinks,
    private readonly settings: Settings,
  ) {}

  async list(requester: Requester, connection: Connection, request: BlobListRequest): Promise<Paged<BlobList>> {
    const { prefix = '', delimiter, pageSize } = request;
    const paging = this.tokens.for<JsonValue>({
      caller: requester.caller,
      connection,
      request: ['blobs', prefix, delimiter],
    });
    const state = paging.open(request.pageToken);
    if (this.types.lacks(connection.type, 'blobs')) return { blobs: [] };

    const root = blobRoot(connection.configuration);
    const page = await this.registry.call(
      connection,
      { purpose: 'list-blobs', target: prefix, requester },
      (source, call) => apiOf(source, 'blobs').list({ prefix: root + prefix, delimiter, pageSize, state }, call),
    );
    // Confinement does not rest on the backend having honoured the prefix.
    const inside = (key: string): boolean => key.startsWith(root + prefix) && key !== root;
    return {
      blobs: page.blobs.filter(({ key }) => inside(key)).map((blob) => ({ ...blob, key: blob.key.slice(root.length) })),
      prefixes:
        delimiter === undefined ? undefined : (page.prefixes ?? []).filter(inside).map((key) => key.slice(root.length)),
      warnings: page.warnings,
      nextToken: paging.seal(page.next),
    };
  }

  /** All or nothing, in the order asked. */
  async sign(
    requester: Requester,
    connection: Connection,
    ids: readonly string[],
    seconds?: number,
  ): Promise<AccessUrl[]> {
    const expiresAt = this.expiry(seconds);
    for (const id of ids) {
      const reason = unsafeKeyReason(id);
      if (reason) throw new ServiceError('invalid-blob-id', `The blob id "${abbreviate(id)}" is refused: ${reason}.`);
    }
    const [first = ''] = ids;
    if (this.types.lacks(connection.type, 'blobs')) throw new ServiceError('blob-not-found', missing(first));

    const root = blobRoot(connection.configuration);
    const { id: connectionId, configurationVersion } = connection;
    const grant = { connectionId, configurationVersion, subject: requester.caller.subject, expiresAtMs: +expiresAt };
    const signOne = async (blobs: BlobApi, id: string, call: Call): Promise<AccessUrl> => {
      // No store checks at signing that the blob exists.
      await blobs.stat(root + id, call);
      const signed = await blobs.sign?.(root + id, { expiresAt }, call);
      return { id, ...(signed ?? { url: this.links.sign({ ...grant, id }), expiresAt }) };
    };
    const target = ids.length > 1 ? `${first} and ${ids.length - 1} more` : first;
    return this.registry.call(connection, { purpose: 'sign-blobs', target, requester }, (source, call) =>
      mapConcurrently(ids, SIGNING_CONCURRENCY, call, (id, each) =>
        signOne(apiOf(source, 'blobs'), id, each).catch((error: unknown) => {
          const failure = toDriverError(error, source);
          throw failure.kind === 'not-found' ? new DriverError('not-found', missing(id), failure.options) : failure;
        }),
      ),
    );
  }

  /** Whole seconds, as signatures state them. */
  private expiry(seconds?: number): Date {
    const longest = this.settings.limits.urlSeconds;
    if (seconds !== undefined && seconds > longest) {
      const problem = { detail: `expiresInSeconds must be at most ${longest}.`, pointer: '/expiresInSeconds' };
      throw new ServiceError('invalid-field', [problem]);
    }
    return new Date((Math.floor(Date.now() / 1000) + (seconds ?? Math.min(DEFAULT_URL_SECONDS, longest))) * 1000);
  }
}
