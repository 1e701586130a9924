export { runConformance, type TestRunner } from './conformance';
export type { FixtureBlob, FixtureColumn, FixtureTable } from './fixture';
export * from './listen';
export * from './open-source';
export type { Backend, Seed, Subject } from './subject';
export * from './tcp-proxy';
