import base from './jest.config.mjs';

/** Real processes under faults. One file at a time, as each wants the whole machine. See docs/testing.md. */
export default {
  ...base,
  roots: ['<rootDir>/test/faults'],
  testPathIgnorePatterns: [],
  testTimeout: 900_000,
  maxWorkers: 1,
};
