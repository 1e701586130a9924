import base from './jest.config.mjs';

/** Tests against servers that npm cannot install. See docs/testing.md. */
export default { ...base, roots: ['<rootDir>/test/interop'], testPathIgnorePatterns: [], testTimeout: 180_000 };
