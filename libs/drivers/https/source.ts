import type { Readable } from 'node:stream';
import {
  assertUsableKey,
  type BlobApi,
  type BlobInfo,
  type BlobListRequest,
  type BlobPage,
  type BlobReadRequest,
  type Call,
  type DriverContext,
  DriverError,
  type Network,
  pageOfKeys,
  type SignedUrl,
  type Source,
  type Warning,
} from 'datalake-connector/driver-sdk';
import { cachedCatalog, type Catalog } from './catalog';
import { download } from './download';
import { sourceFailure, unknownSize } from './errors';
import type { Configuration } from './configuration';
import { CONCURRENT_REQUESTS, type TimeLimits, timeLimits } from './limits';
import { describeUrl } from './metadata';
import { type Finding, findLiveUrl, sampleOf, survey, withSecondLook } from './survey';
import { type Link, withinTime } from './transport';
import { parseUrlList, type UrlList } from './url-list';

const MAX_PAGE_SIZE = 1_000;

/** A list's own URL may lie outside the connection's prefix. */
const UNNAMED_LIST_WARNING: Warning = { code: 'item-skipped', detail: 'A remote list could not be read whole.' };

export function openUrls({ urls, prefix = '' }: Configuration, { network, connectTimeoutMs }: DriverContext): Source {
  const blobs = new UrlBlobs(
    parseUrlList(urls),
    prefix && prefix.replace(/\/?$/, '/'),
    network,
    timeLimits(connectTimeoutMs),
  );
  return {
    blobs,
    async check(call) {
      const { warnings } = await blobs.list({ prefix: '', pageSize: CONCURRENT_REQUESTS }, call);
      return { warnings };
    },
  };
}

class UrlBlobs implements BlobApi {
  readonly ignoresAcceptEncoding = true;
  private readonly ownUrls: ReadonlySet<string>;
  private readonly catalog: (call: Call) => Promise<Catalog>;
  private lastLiveUrl?: string;

  constructor(
    own: UrlList,
    private readonly root: string,
    private readonly network: Network,
    private readonly limits: TimeLimits,
  ) {
    this.ownUrls = new Set(own.files);
    this.catalog = cachedCatalog(network, own, limits);
  }

  async list(request: BlobListRequest, call: Call): Promise<BlobPage> {
    const started = performance.now();
    const { oneUrlMs, pageMs } = this.limits;
    const catalog = await this.catalog(call);
    const page = pageOfKeys(catalog.urls, { ...request, pageSize: Math.min(request.pageSize, MAX_PAGE_SIZE) });
    const time = { oneUrlMs, startBefore: started + pageMs };
    const findings = await withSecondLook(this.link(call), await survey(this.link(call), page.keys, time), time);
    const live = findings.find(({ isThere }) => isThere);
    this.lastLiveUrl = live?.url ?? (await this.liveUrlElsewhere(catalog, findings, started, call));

    const cutAt = findings.length < page.keys.length ? findings.at(-1)?.url : undefined;
    const warnings = [
      ...(this.root && catalog.warnings.length > 0 ? [UNNAMED_LIST_WARNING] : catalog.warnings),
      ...findings.flatMap(warningsOf),
    ];
    return {
      blobs: findings.flatMap(({ result }) => (result instanceof DriverError ? [] : [result])),
      prefixes: page.prefixes?.filter((prefix) => cutAt === undefined || prefix < cutAt),
      next: cutAt ?? page.next,
      warnings: warnings.length > 0 ? warnings : undefined,
    };
  }

  async stat(key: string, call: Call): Promise<BlobInfo> {
    await this.assertListed(key, call);
    const blob = await withinTime(this.link(call), this.limits.statMs, (link) => describeUrl(link, key));
    if (!blob) throw unknownSize();
    return blob;
  }

  async sign(key: string, _request: unknown, call: Call): Promise<SignedUrl> {
    await this.assertListed(key, call);
    return { url: key, expiresAt: null };
  }

  async read(key: string, request: BlobReadRequest, call: Call): Promise<Readable> {
    await this.assertListed(key, call);
    return download(this.link(call), key, request);
  }

  private link({ signal }: Call): Link {
    return { network: this.network, signal };
  }

  private async assertListed(key: string, call: Call): Promise<void> {
    call.signal.throwIfAborted();
    assertUsableKey(key);
    if (this.ownUrls.has(key)) return;
    const { urls, failure } = await this.catalog(call);
    if (urls.has(key)) return;
    // It may be in the list that could not be read, so "no such blob" could be untrue.
    throw failure ?? new DriverError('not-found', 'The connection does not list this URL.', { local: true });
  }

  /** A page of dead URLs must not hide the pages after it, and a dead source must not pass for an empty one. */
  private async liveUrlElsewhere(
    { urls }: Catalog,
    dead: readonly Finding[],
    started: number,
    call: Call,
  ): Promise<string | undefined> {
    const { oneUrlMs, searchMs } = this.limits;
    const tried = new Set(dead.map(({ url }) => url));
    const untried = (url?: string): url is string =>
      url?.startsWith(this.root) === true && urls.has(url) && !tried.has(url);
    const candidates = new Set([this.lastLiveUrl, ...sampleOf([...urls].filter(untried))].filter(untried));
    const found = await findLiveUrl(this.link(call), [...candidates], { oneUrlMs, startBefore: started + searchMs });
    if (found?.isThere) return found.url;
    const failure = (dead[0] ?? found)?.result;
    if (failure instanceof DriverError) throw sourceFailure('None of the URLs that were tried can be read.', failure);
    return undefined;
  }
}

function warningsOf({ url, result }: Finding): Warning[] {
  return result instanceof DriverError ? [{ code: 'item-skipped', detail: `Left out ${url}: ${result.message}` }] : [];
}
