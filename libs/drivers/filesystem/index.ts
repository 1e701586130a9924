import { defineDriver, pastedText, z } from 'datalake-connector/driver-sdk';

const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 48 48"><path d="M4 12a3 3 0 0 1 3-3h12l5 5h17a3 3 0 0 1 3 3v6H4z" fill="#c98a1b"/><rect x="4" y="19" width="40" height="21" rx="3" fill="#f2b84b"/></svg>`;

const configuration = z.strictObject({
  path: pastedText()
    .refine((path) => path.startsWith('/'), { error: 'must be an absolute path, starting with "/"', abort: true })
    .refine((path) => !path.split('/').includes('..'), 'must not have a ".." segment')
    .refine((path) => path.isWellFormed() && !path.includes('\0'), 'must be valid text')
    .meta({
      title: 'Path',
      description: "A folder on the connector's own machine, under one of CONNECTOR_FILESYSTEM_ROOTS.",
    }),
});

/** The service adds `prefix` and confines keys to it. Links are the driver's to confine. */
export type Configuration = z.output<typeof configuration> & { readonly prefix?: string };

export default defineDriver({
  type: 'filesystem',
  name: 'File system',
  icon,
  apis: ['blobs'],
  configuration,
  localFolders: ({ path }) => [path],
  async open(settings, context) {
    const { openFolder } = await import('./source.js');
    return openFolder(settings, context);
  },
});
