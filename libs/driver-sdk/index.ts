/** All that a driver imports. */
export { z } from 'zod';
export * from './blobs';
export * from './classify';
export * from './concurrency';
export * from './configuration';
export * from './driver';
export * from './egress';
export * from './errors';
export * from './http';
export * from './json';
export * from './network';
export * from './rows';
export * from './table-names';
export * from './tables';
export * from './tokens';
