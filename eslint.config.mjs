import js from '@eslint/js';
import jest from 'eslint-plugin-jest';
import reactHooks from 'eslint-plugin-react-hooks';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

const tests = ['**/*.spec.ts', 'test/**'];

/** Imports run one way; docs/architecture.md draws the layers. */
const layer = (files, regex, message, ignores = []) => ({
  files,
  ignores: [...tests, ...ignores],
  rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
});

export default defineConfig(
  { ignores: ['dist', 'coverage', '.data'] },
  js.configs.recommended,
  { languageOptions: { globals: { process: 'readonly', console: 'readonly', URL: 'readonly', fetch: 'readonly' } } },
  { files: ['**/*.cjs'], languageOptions: { sourceType: 'commonjs' } },
  {
    files: ['**/*.{ts,tsx,mts}'],
    ignores: tests,
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/no-extraneous-class': ['error', { allowWithDecorator: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
      // Nest and Express declare plain option objects and requests as classes.
      '@typescript-eslint/no-unsafe-class-instance-assignment': 'off',
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  {
    files: ['**/*.spec.ts', 'test/**/*.ts'],
    extends: [tseslint.configs.recommended, jest.configs['flat/recommended']],
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
      'jest/expect-expect': ['error', { assertFunctionNames: ['expect', 'expect*', 'fc.assert'] }],
      'jest/no-disabled-tests': 'error',
    },
  },
  { files: ['web/**/*.{ts,tsx}'], ignores: tests, extends: [reactHooks.configs.flat.recommended] },
  layer(['web/**'], '/(src|libs)/', 'The web app knows the service only by its HTTP API.'),
  layer(['src/**'], '/libs/', 'Use datalake-connector/driver-sdk; only built-in-drivers.ts names a driver.', [
    'src/built-in-drivers.ts',
  ]),
  layer(['src/core/**'], '/(api|cli|integrations|libs)/|^express$', 'The core is free of HTTP and of drivers.'),
  layer(['src/store/**'], '/(api|cli|core|integrations|libs)/', 'The store depends on no other layer.'),
  layer(['libs/**'], '/(src|drivers)/|^@nestjs/', 'Libraries know nothing of the service or of single drivers.', [
    'libs/driver-testkit/service-under-test.ts',
  ]),
  layer(['libs/drivers/*/*.ts'], '^\\.\\./|^@nestjs/', 'A driver imports its own folder and the driver SDK.'),
  layer(['libs/drivers/*/*/*.ts'], '^\\.\\./\\.\\./|^@nestjs/', 'A driver imports its own folder and the driver SDK.'),
);
