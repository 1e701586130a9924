import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { Settings } from '../../config/settings';
import type { Connection } from '../../store/connections.repository';
import { connectionBusy } from '../errors';
import { Metrics } from '../metrics/metrics';
import { MAX_PAGE_BYTES } from '../paging/page-tokens';
import { ConnectorRegistry } from '../registry/connector-registry';
import { Replica } from '../replicas/replica';
import type { OpenQuery } from './open-query';

const FINISHED_PAGES_BYTES = 4 * MAX_PAGE_BYTES;

interface Entry {
  readonly query: OpenQuery;
  /** Gives back the place under the cap, and the hold on the source. */
  readonly release: () => void;
  readers: number;
  idleTimer?: NodeJS.Timeout;
}

/** Keeps open queries between requests: capped for each connection, and closed when idle. */
@Injectable()
export class OpenQueries {
  private readonly open = new Map<string, Entry>();
  private readonly placesTaken = new Map<string, number>();
  /** Queries that hold nothing on the backend any more, kept so that their last page can be asked for again. */
  private readonly finished: LRUCache<string, OpenQuery>;

  constructor(
    private readonly registry: ConnectorRegistry,
    private readonly replica: Replica,
    private readonly settings: Settings,
    metrics: Metrics,
  ) {
    metrics.watch('open_queries', 'Queries that are kept open between requests.', () => this.open.size);
    const ttl = Math.ceil(settings.timeoutsMs.queryIdle);
    this.finished = new LRUCache({ maxSize: FINISHED_PAGES_BYTES, ttl, ttlAutopurge: true });
    registry.onRetired((connectionId, keepFrom) => {
      void this.closeAll(
        ({ connection }) => connection.id === connectionId && connection.configurationVersion < keepFrom,
      );
    });
  }

  /** A query's id names the replica that holds it. */
  newId(): string {
    return `${this.replica.id}/${randomUUID()}`;
  }

  /** Throws `HeldElsewhere` for another replica's query. */
  requireHere(id: string): void {
    this.replica.requireToBe(id.slice(0, id.indexOf('/')));
  }

  /** Takes a place under the connection's cap, or refuses with 429. Call the result once to give it back. */
  takePlace({ id }: Connection): () => void {
    const { openQueries } = this.settings.limits;
    const count = (change: number): void => {
      const taken = (this.placesTaken.get(id) ?? 0) + change;
      if (taken > 0) this.placesTaken.set(id, taken);
      else this.placesTaken.delete(id);
    };
    if ((this.placesTaken.get(id) ?? 0) >= openQueries) {
      throw connectionBusy(
        `The connection already has ${openQueries} open queries. Finish one, cancel one with DELETE on its next URL, ` +
          'or ask for a result that fits in one page.',
      );
    }
    count(1);
    return () => count(-1);
  }

  /** Keeps a query beyond its request. Does nothing for one that is already kept, or closed. */
  keep(connection: Connection, query: OpenQuery): void {
    if (this.find(query.id) || query.signal.aborted) return;
    const leavePlace = this.takePlace(connection);
    const letGo = this.registry.hold(connection);
    const release = (): void => {
      leavePlace();
      letGo();
    };
    const entry = { query, release, readers: 0 };
    this.open.set(query.id, entry);
    this.restartIdleTimer(entry);
  }

  find(id: string): OpenQuery | undefined {
    return this.open.get(id)?.query ?? this.finished.get(id);
  }

  /** A query is not idle while a request waits on it. */
  async whileRead<Result>(query: OpenQuery, read: () => Promise<Result>): Promise<Result> {
    const entry = this.open.get(query.id);
    if (entry) entry.readers++;
    try {
      return await read();
    } finally {
      if (entry) entry.readers--;
      if (entry && this.open.has(query.id)) this.restartIdleTimer(entry);
    }
  }

  /** Frees the place of a query whose last page, of `bytes` bytes, has been served. */
  finish(query: OpenQuery, bytes: number): void {
    const entry = this.remove(query);
    if (!entry) return;
    entry.release();
    this.finished.set(query.id, query, { size: Math.min(bytes + 4096, FINISHED_PAGES_BYTES) });
  }

  async close(query: OpenQuery): Promise<void> {
    const entry = this.remove(query);
    this.finished.delete(query.id);
    await query.close();
    entry?.release();
  }

  async closeAll(which: (query: OpenQuery) => boolean = () => true): Promise<void> {
    const all = [...[...this.open.values()].map(({ query }) => query), ...this.finished.values()];
    await Promise.all(all.filter(which).map((query) => this.close(query)));
  }

  private remove({ id }: OpenQuery): Entry | undefined {
    const entry = this.open.get(id);
    this.open.delete(id);
    clearTimeout(entry?.idleTimer);
    return entry;
  }

  private restartIdleTimer(entry: Entry): void {
    clearTimeout(entry.idleTimer);
    const expire = (): void => {
      if (entry.readers === 0) void this.close(entry.query);
    };
    entry.idleTimer = setTimeout(expire, this.settings.timeoutsMs.queryIdle).unref();
  }
}
