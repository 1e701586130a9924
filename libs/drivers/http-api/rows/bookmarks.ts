import { randomUUID } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { DriverError, type JsonValue, type Release } from 'datalake-connector/driver-sdk';
import { LRUCache } from 'lru-cache';
import { memoryOf, type Page, type Position } from '../pages/page';
import { digestOf } from '../pages/parse-page';
import type { TablePages } from '../pages/table-pages';
import { MAX_DISK_BYTES, type SpoolScope } from '../transport/spool';
import type { ModelColumn } from './model';
import type { FoundTypes } from './search-types';

/** A next URL must pass the 8 KB that proxies allow a request line, after sealing has added a third. */
const MAX_STATE_CHARACTERS = 5500;
const MAX_PACKED_MODEL_CHARACTERS = 1500;
const KEPT_PAGES = { count: 500, memoryBytes: 32 * 2 ** 20, diskBytes: MAX_DISK_BYTES / 2 };
const KEPT_MODEL_BYTES = 16 * 2 ** 20;
const KEPT = { ttl: 120_000, ttlAutopurge: true, updateAgeOnGet: true };

/** Where one of our pages starts. */
export interface Bookmark {
  readonly position: Position;
  /** Within the API's page: what its records must still be, and the next one by byte and by count. */
  readonly within?: { readonly digest: string; readonly byte: number; readonly record: number };
  /** A digest of where that page led. Two readers of the same records may each have a cursor of their own. */
  readonly lead?: string;
  /** An inferred model, packed; or `#` and its digest. */
  readonly model?: string;
  readonly searchTypes?: FoundTypes;
}

/** These only spare requests, and all connections share them. A process that lacks an entry asks the API again. */
const openPages = new LRUCache<string, { readonly page: Page; readonly release: Release }>({
  ...KEPT,
  max: KEPT_PAGES.count,
  // A page counts by the larger of its two shares, of memory and of disk. None is too large to be kept alone.
  maxSize: KEPT_PAGES.diskBytes,
  sizeCalculation: ({ page }) =>
    Math.max(page.records.size, Math.min(1, memoryOf(page) / KEPT_PAGES.memoryBytes) * KEPT_PAGES.diskBytes),
  dispose: ({ release }) => release(),
});
const wideModels = new LRUCache<string, readonly ModelColumn[]>({ ...KEPT, maxSize: KEPT_MODEL_BYTES });

/** Turns a place in a table into the state of a page token, and back. */
export class Bookmarks {
  private readonly id = randomUUID();

  constructor(private readonly pages: TablePages) {}

  /** Undefined if the API's link, token or body is too long for a URL. */
  save(place: Bookmark, open?: Page): JsonValue | undefined {
    const bookmark = { ...place, lead: open && digestOf(JSON.stringify(open.following?.turn ?? null)) };
    const state = deflateRawSync(JSON.stringify(bookmark)).toString('base64url');
    if (state.length > MAX_STATE_CHARACTERS) return undefined;
    if (open) openPages.set(this.keyOf(bookmark), { page: { ...open, columns: [] }, release: open.records.hold() });
    return state;
  }

  open(state: JsonValue): Bookmark {
    return unpack(state as string) as Bookmark;
  }

  /** If the API's page has changed, the rows that were served can no longer be told from the rest. */
  async pageAt(bookmark: Bookmark, scope: SpoolScope): Promise<Page> {
    const { position, within } = bookmark;
    const page = (within && openPages.get(this.keyOf(bookmark))?.page) ?? (await this.pages.fetch(position, scope));
    scope.hold(page.records);
    if (!within || page.digest === within.digest) return page;
    throw new DriverError(
      'expired',
      `The API's ${this.pages.nameOf(position)} changed while it was being read. Start from the first page.`,
    );
  }

  packModel(model: readonly ModelColumn[]): string {
    const json = JSON.stringify(model);
    const packed = deflateRawSync(json).toString('base64url');
    if (packed.length <= MAX_PACKED_MODEL_CHARACTERS) return packed;
    const key = `#${digestOf(json)}`;
    wideModels.set(key, model, { size: 4 * json.length });
    return key;
  }

  async unpackModel(packed: string, infer: () => Promise<readonly ModelColumn[]>): Promise<readonly ModelColumn[]> {
    if (!packed.startsWith('#')) return unpack(packed) as ModelColumn[];
    const model = wideModels.get(packed) ?? (await infer());
    if (this.packModel(model) === packed) return model;
    throw new DriverError(
      'expired',
      "The table's inferred columns changed while it was being read. Start from the first page.",
    );
  }

  /** Lets go of the pages that were kept for this table. */
  close(): void {
    for (const key of [...openPages.keys()]) if (key.startsWith(this.id)) openPages.delete(key);
  }

  private keyOf({ position, within, lead }: Bookmark): string {
    return this.id + JSON.stringify([position, within?.digest, lead]);
  }
}

const unpack = (packed: string): unknown => JSON.parse(inflateRawSync(Buffer.from(packed, 'base64url')).toString());
