import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Driver } from 'datalake-connector/driver-sdk';
import { BLOBS, type FixtureTable, TABLES } from './fixture';
import { openSource, type TestSource } from './open-source';
import { ServiceUnderTest } from './service-under-test';
import type { Backend, Subject } from './subject';
import { type LinkMode, startTcpProxy, type TcpProxy } from './tcp-proxy';

/** Tests by their names, in the order in which they run. */
export type Checks = Readonly<Record<string, (trial: Trial) => Promise<void>>>;

/** How long a driver may take to notice an abort before it is taken to ignore it. */
const PATIENCE_MS = 10_000;

/** A seeded backend and a service in front of it, shared by all checks of one subject. */
export class Trial {
  /** The path of a connection with the backend's own configuration. */
  connection = '';

  private constructor(
    readonly driver: Driver,
    readonly backend: Backend,
    readonly service: ServiceUnderTest,
    readonly links: readonly TcpProxy[],
    readonly tables: readonly FixtureTable[],
  ) {}

  /** `defer` receives what must be stopped afterwards, even when this fails midway. */
  static async start(subject: Subject, defer: (stop: () => unknown) => void): Promise<Trial> {
    const { driver } = subject;
    const links: TcpProxy[] = [];
    const tables = TABLES.map((table) => subject.asHeld?.(table) ?? table);
    const backend = await subject.start({
      blobs: driver.apis.includes('blobs') ? BLOBS : [],
      tables: driver.apis.includes('tables') ? tables : [],
      async link(port) {
        const link = await startTcpProxy(port);
        defer(() => link.stop());
        links.push(link);
        return link.port;
      },
    });
    defer(() => backend.stop());
    const service = await ServiceUnderTest.start(driver, backend.settings);
    defer(() => service.stop());
    const trial = new Trial(driver, backend, service, links, tables);
    trial.connection = await trial.connect();
    return trial;
  }

  async connect(changes: object = {}): Promise<string> {
    const request = { type: this.driver.type, configuration: { ...this.backend.configuration, ...changes } };
    return `/connections/${(await this.service.ok<{ id: string }>('/connections', request)).body.id}`;
  }

  keyOf(key: string): string {
    return this.backend.keyOf?.(key) ?? key;
  }

  nameOf(table: string): string {
    return this.backend.nameOf?.(table) ?? table;
  }

  seeded(table: string): FixtureTable {
    return this.tables.find(({ name }) => name === table) ?? assert.fail(table);
  }

  /** Uses the driver directly, for what the HTTP API does not show. */
  async withSource(use: (source: TestSource) => Promise<void>): Promise<void> {
    const filesystemRoots = this.service.settings.resourcePolicies.own.filesystemRoots.map(({ real }) => real);
    // Longer than the patience, so that a driver's own timeout cannot pass for a cancellation.
    const options = { filesystemRoots, connectTimeoutMs: 3 * PATIENCE_MS };
    const source = await openSource(this.driver, this.backend.configuration, options);
    try {
      await use(source);
    } finally {
      await source.close();
    }
  }

  async withLinks(mode: LinkMode, use: () => Promise<void>): Promise<void> {
    for (const link of this.links) link.setMode(mode);
    try {
      await use();
    } finally {
      for (const link of this.links) link.setMode('pass');
    }
  }

  async duringOutage(use: () => Promise<void>): Promise<void> {
    assert.ok(this.links.length > 0 || this.backend.outage, 'Connect through link(), or give outage().');
    const mend = await this.backend.outage?.();
    await this.withLinks('cut', use).finally(mend);
  }
}

/** Starts an operation, aborts it while it waits, and gives its failure. */
export async function failureOnAbort(source: TestSource, start: (signal: AbortSignal) => Promise<unknown>) {
  const controller = new AbortController();
  const failure = source.failureOf(start(controller.signal));
  const early = await Promise.race([failure, sleep(500)]);
  assert.equal(early, undefined, `The operation failed before it was aborted: ${early?.message ?? ''}`);
  controller.abort();
  const outcome = await Promise.race([failure, sleep(PATIENCE_MS, undefined, { ref: false })]);
  assert.ok(outcome, 'The operation went on after its signal was aborted.');
  return outcome;
}

/** Compares as JSON: under some test runners, arrays from Node's own modules are of another realm. */
export function assertSame(actual: unknown, expected: unknown, what: string): void {
  const plain = (value: unknown): unknown => JSON.parse(JSON.stringify({ [what]: value }));
  assert.deepEqual(plain(actual), plain(expected));
}
