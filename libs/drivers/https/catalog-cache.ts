import type { Catalog } from './catalog';

const WHOLE_LIFE_MS = 60_000;
const PARTIAL_LIFE_MS = 10_000;

interface Load {
  readonly result: Promise<Catalog>;
  readonly controller: AbortController;
  waiting: number;
}

/** Keeps a catalog briefly. Calls share one load, which stops when the last of them leaves. */
export class CatalogCache {
  private kept?: { readonly catalog: Catalog; readonly until: number };
  private running?: Load;

  constructor(private readonly load: (signal: AbortSignal) => Promise<Catalog>) {}

  async get(signal: AbortSignal): Promise<Catalog> {
    signal.throwIfAborted();
    if (this.kept && Date.now() < this.kept.until) return this.kept.catalog;

    const load = (this.running ??= this.start());
    let leave = (): void => undefined;
    const left = new Promise<never>((_resolve, reject) => {
      leave = () => reject(new Error('The call was cancelled.'));
    });
    signal.addEventListener('abort', leave);
    load.waiting++;
    try {
      return await Promise.race([load.result, left]);
    } finally {
      signal.removeEventListener('abort', leave);
      if (--load.waiting === 0) {
        this.running = undefined;
        load.controller.abort();
      }
    }
  }

  private start(): Load {
    const controller = new AbortController();
    const result = this.load(controller.signal).then((catalog) => {
      this.kept = { catalog, until: Date.now() + (catalog.failure ? PARTIAL_LIFE_MS : WHOLE_LIFE_MS) };
      return catalog;
    });
    return { result, controller, waiting: 0 };
  }
}
