import { defineConfig } from 'vite';

// The service writes the pages from the manifest, since only it knows how deep each lies below its root.
export default defineConfig({
  base: './',
  logLevel: 'warn',
  build: {
    outDir: '../dist/web',
    emptyOutDir: true,
    manifest: 'manifest.json',
    license: { fileName: 'licenses.md' },
    // The content security policy refuses data: URLs.
    assetsInlineLimit: 0,
    modulePreload: { polyfill: false },
    // A browser that lacks light-dark() is older than these.
    cssTarget: ['chrome123', 'firefox120', 'safari17.5'],
    rolldownOptions: {
      input: ['console/main.tsx', 'embedded/main.tsx', 'log-in/main.tsx'].map(
        (entry) => `${import.meta.dirname}/${entry}`,
      ),
      // "use client" in the libraries addresses React's server rendering, which is not used.
      checks: { moduleLevelDirective: false },
    },
  },
});
